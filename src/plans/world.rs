//! The state of a simulation, and what happens in it unasked: processes and events.
//!
//! Between calls no event is enabled that would change anything.

use std::cell::OnceCell;

use super::failure::{Failure, Fault, Need};
use super::invariant::Invariant;
use super::rules::SAME_TIME;
use super::trace::Trace;
use crate::math::flow::{Dynamics, FlowError};
use crate::math::{Definition, Effect, Flags, Formula, Rate, Source, Tolerance};
use crate::source::Span;
use crate::task::{Condition, Process, TIME, Task};

/// A cascade with more rounds than this counts as endless.
pub const MAX_ROUNDS: usize = 1000;
/// The most times that flows may stop in one plan.
const MAX_STOPS: u64 = 10_000_000;
/// After each so many stops, a flow whose pace would take it past the limit is given up.
const PACE_STOPS: u64 = 10_000;

#[derive(Clone, Debug)]
pub struct State {
    pub flags: Flags,
    pub values: Vec<f64>,
}

impl State {
    pub fn time(&self) -> f64 {
        self.values[TIME.index()]
    }

    /// Blames the first conjunct of `formula` that `holds` rejects.
    pub fn unmet(
        &self,
        need: Need,
        formula: &Formula,
        span: Span,
        holds: impl Fn(&Formula) -> bool,
    ) -> Failure {
        let part = formula.conjuncts().iter().find(|part| !holds(part)).unwrap_or(formula).clone();
        let mut vars = Vec::new();
        part.each_var(&mut |var| vars.push(var));
        vars.sort_unstable();
        vars.dedup();
        let readings = vars.into_iter().map(|var| (var, self.values[var.index()])).collect();
        Failure::new(self.time(), Some(span), Fault::Unmet { need, part, readings })
    }
}

impl Failure {
    /// That this part of the goal does not hold in a state that was reached some other way.
    pub fn unmet_goal((part, span): &(Formula, Span), flags: &Flags, values: &[f64]) -> Self {
        let state = State { flags: flags.clone(), values: values.to_vec() };
        state.unmet(Need::Goal, part, *span, |part| part.holds(flags, values, Tolerance::TIGHT))
    }
}

/// A process's flows, each under the process's precondition.
pub fn sources_of(process: &Process) -> Vec<Source> {
    let guarded = |flow: &Source| Source {
        condition: Formula::all([process.condition.formula(), flow.condition.clone()]),
        rates: flow.rates.clone(),
    };
    process.flows.iter().map(guarded).collect()
}

pub struct World<'a> {
    task: &'a Task,
    pub state: State,
    /// The continuous effects of the running steps, each with its step's index.
    pub flows: Vec<(usize, Source)>,
    /// The constraints come first.
    pub invariants: Vec<Invariant>,
    /// The facts for which `events` and `processes` were chosen.
    armed_for: Option<Flags>,
    /// The indices of those that the facts do not rule out.
    events: Vec<usize>,
    processes: Vec<usize>,
    /// Each process's flows under its precondition, built when first needed.
    sources: Vec<OnceCell<Vec<Source>>>,
    /// Likewise each event's precondition as one formula.
    triggers: Vec<OnceCell<Formula>>,
    clock: Source,
    /// The bodies of derived predicates that time can change.
    numeric_definitions: Vec<&'a Formula>,
    dynamics: Dynamics,
    stops: u64,
    last_event: Option<usize>,
    trace: Option<&'a mut Trace>,
}

impl<'a> World<'a> {
    /// The initial state, before its events.
    pub fn new(task: &'a Task, mut trace: Option<&'a mut Trace>) -> Self {
        let mut flags = task.facts.iter().map(|fact| fact.initial).collect();
        let mut values: Vec<f64> = task.fluents.iter().map(|fluent| fluent.initial).collect();
        values[TIME.index()] = 0.0;
        Definition::derive(&task.derived, &mut flags, &values);
        trace.iter_mut().for_each(|trace| trace.record(&values));
        let is_numeric = |body: &&Formula| {
            let mut found = false;
            body.each_comparison(&mut |_| found = true);
            found
        };
        let bodies = task.derived.iter().flatten().map(|definition| &definition.body);
        Self {
            task,
            state: State { flags, values },
            flows: Vec::new(),
            invariants: Vec::new(),
            armed_for: None,
            events: Vec::new(),
            processes: Vec::new(),
            sources: vec![OnceCell::new(); task.processes.len()],
            triggers: vec![OnceCell::new(); task.events.len()],
            clock: Source {
                condition: Formula::TRUE,
                rates: vec![Rate { var: TIME, value: 1.0.into() }],
            },
            numeric_definitions: bodies.filter(is_numeric).collect(),
            dynamics: Dynamics::default(),
            stops: 0,
            last_event: None,
            trace,
        }
    }

    /// Applies the effects declared at `span`, and says whether anything changed.
    pub fn apply(&mut self, effects: &[Effect], span: Span) -> Result<bool, Failure> {
        let time = self.state.time();
        let State { flags, values } = &mut self.state;
        let changed = Effect::apply(effects, flags, values)
            .map_err(|var| Failure::new(time, Some(span), Fault::UndefinedEffect(var)))?;
        if changed {
            Definition::derive(&self.task.derived, flags, values);
            self.trace.iter_mut().for_each(|trace| trace.record(values));
        }
        Ok(changed)
    }

    /// Fires events until none is left, then checks the constraints.
    pub fn settle(&mut self) -> Result<(), Failure> {
        let mut rounds = 0;
        while let Some(index) = self.fire_round()? {
            rounds += 1;
            if rounds >= MAX_ROUNDS {
                let span = self.task.events[index].head.span;
                return Err(Failure::new(self.state.time(), Some(span), Fault::Cascade(index)));
            }
        }
        (self.invariants.iter_mut().take_while(|invariant| invariant.is_constraint()))
            .try_for_each(|constraint| constraint.check(&self.state, false))
    }

    /// Tries each event once, in order. Returns the first that fired.
    fn fire_round(&mut self) -> Result<Option<usize>, Failure> {
        self.arm();
        for position in 0..self.events.len() {
            let first = self.events[position];
            if self.fire(first)? {
                // Its effects may have enabled events that the facts ruled out before.
                for later in first + 1..self.task.events.len() {
                    self.fire(later)?;
                }
                return Ok(Some(first));
            }
        }
        Ok(None)
    }

    fn fire(&mut self, index: usize) -> Result<bool, Failure> {
        let event = &self.task.events[index];
        let State { flags, values } = &self.state;
        let holds = |(part, _): &(Formula, Span)| part.holds(flags, values, Tolerance::NONE);
        let fired = event.snap.condition.parts.iter().all(holds)
            && self.apply(&event.snap.effects, event.head.span)?;
        if fired {
            self.last_event = Some(index);
            self.trace.iter_mut().for_each(|trace| trace.record_event(self.state.time(), index));
        }
        Ok(fired)
    }

    fn arm(&mut self) {
        let (task, flags) = (self.task, &self.state.flags);
        if self.armed_for.as_ref() == Some(flags) {
            return;
        }
        let could_hold = |c: &Condition| c.parts.iter().all(|(part, _)| part.could_hold(flags));
        self.events.clear();
        self.events
            .extend((0..task.events.len()).filter(|&i| could_hold(&task.events[i].snap.condition)));
        self.processes.clear();
        self.processes.extend(
            (0..task.processes.len()).filter(|&i| could_hold(&task.processes[i].condition)),
        );
        self.armed_for = Some(flags.clone());
    }

    /// Lets time pass, with every event on the way and at the end.
    pub fn wait_until(&mut self, until: f64) -> Result<(), Failure> {
        let (mut stops, mut milestone) = (0, self.state.time());
        while until - self.state.time() > SAME_TIME {
            self.check_invariants(false)?;
            self.flow(until)?;
            self.check_invariants(true)?;
            self.settle()?;
            (stops, self.stops) = (stops + 1, self.stops + 1);
            if stops % PACE_STOPS == 0 {
                let time = self.state.time();
                let affordable = MAX_STOPS.saturating_sub(self.stops) as f64 / PACE_STOPS as f64;
                if until - time > affordable * (time - milestone) {
                    let span = self.last_event.map(|index| self.task.events[index].head.span);
                    return Err(Failure::new(time, span, Fault::Zeno(self.last_event)));
                }
                (milestone, self.last_event) = (time, None);
            }
        }
        self.state.values[TIME.index()] = self.state.time().max(until);
        Ok(())
    }

    fn check_invariants(&mut self, has_flowed: bool) -> Result<(), Failure> {
        self.invariants.iter_mut().try_for_each(|each| each.check(&self.state, has_flowed))
    }

    /// Follows the flow until `until`, or until some condition may have changed.
    fn flow(&mut self, until: f64) -> Result<(), Failure> {
        let (task, start) = (self.task, self.state.time());
        let of_process =
            |&index: &usize| self.sources[index].get_or_init(|| sources_of(&task.processes[index]));
        let sources: Vec<&Source> = (self.processes.iter().flat_map(of_process))
            .chain(self.flows.iter().map(|(_, source)| source))
            .chain([&self.clock])
            .collect();
        let trigger = |&index: &usize| {
            self.triggers[index].get_or_init(|| task.events[index].snap.condition.formula())
        };
        let watched: Vec<&Formula> = (self.events.iter().map(trigger))
            .chain(self.invariants.iter().map(|invariant| &invariant.watched))
            .chain(self.numeric_definitions.iter().copied())
            .collect();
        let before = self.trace.is_some().then(|| self.state.clone());
        let State { flags, values } = &mut self.state;
        let limit = until - start;
        let elapsed = self.dynamics.advance(&sources, &watched, flags, values, limit);
        let elapsed = elapsed.map_err(|error| {
            let fault = match error {
                FlowError::Undefined(var) => Fault::UndefinedRate(var),
                FlowError::Diverges => Fault::Diverges,
            };
            Failure::new(values[TIME.index()], None, fault)
        })?;
        let end = if elapsed < limit { start + elapsed } else { until };
        values[TIME.index()] = end;
        if let Some((trace, before)) = self.trace.as_mut().zip(before) {
            trace.record_flow(&sources, before, end);
            trace.record(values);
            let owners =
                self.processes.iter().flat_map(|i| task.processes[*i].flows.iter().map(|_| *i));
            for (process, _) in owners.zip(self.dynamics.weights()).filter(|pair| *pair.1 > 0.0) {
                trace.record_process(process, start, end);
            }
        }
        if !self.numeric_definitions.is_empty() {
            Definition::derive(&task.derived, flags, values);
        }
        Ok(())
    }
}
