//! Takes an enclosure of the state through the happenings of a plan, as the validator takes a point.

use super::flow::{ACCURACY, Flow, Stop};
use super::obligation::Obligation;
use super::probe::Probe;
use super::state::State;
use super::tightest::Tightest;
use super::watch::Watches;
use crate::budget::Budget;
use crate::math::enclosure::{Affine, Tube};
use crate::math::{Binary, Expr, Formula, Interval, Number, Rate, Relation, Source, Var};
use crate::plans::agenda::{Happening, agenda};
use crate::plans::failure::Need;
use crate::plans::rules::SAME_TIME;
use crate::plans::world::{MAX_ROUNDS, sources_of};
use crate::plans::{Operator, Plan, Rules};
use crate::source::{Diagnostic, Span};
use crate::task::{DURATION, TIME, Task};

struct Prover<'a> {
    state: State<'a>,
    rules: Rules,
    triggers: Vec<Formula>,
    /// The clock, the processes and the running steps' flows, these with their step's index.
    sources: Vec<(Source, Option<Span>, Option<usize>)>,
    /// The constraints and the running steps' `over all` conditions, each with its starting time.
    invariants: Vec<(Obligation, f64)>,
    tightest: Option<Tightest>,
    budget: Budget,
}

/// The plan's times and durations are finite, and not negative.
pub fn prove(
    task: &Task,
    plan: &Plan,
    rules: Rules,
    budget: Budget,
) -> Result<Option<Tightest>, Diagnostic> {
    let clock =
        Source { condition: Formula::TRUE, rates: vec![Rate { var: TIME, value: 1.0.into() }] };
    let processes = task.processes.iter().flat_map(|process| {
        sources_of(process).into_iter().map(|source| (source, Some(process.head.span), None))
    });
    let mut prover = Prover {
        state: State::new(task),
        rules,
        triggers: task.events.iter().map(|event| event.snap.condition.formula()).collect(),
        sources: processes.chain([(clock, None, None)]).collect(),
        invariants: Vec::new(),
        tightest: None,
        budget,
    };
    for (index, constraint) in task.constraints.iter().enumerate() {
        let each =
            Obligation::each(Need::Constraint(index), constraint.condition.parts.clone(), rules);
        prover.invariants.extend(each.map(|obligation| (obligation, 0.0)));
    }
    prover.state.derive()?;
    prover.settle()?;
    let entries = agenda(task, plan);
    for (position, entry) in entries.iter().enumerate() {
        prover.wait_until(entry.time)?;
        entry
            .keeps_apart(&entries[..position], task, rules.epsilon)
            .map_err(|failure| failure.diagnostic(task))?;
        prover.execute(plan, entry.happening)?;
        prover.settle()?;
    }
    prover.wait_until(plan.makespan())?;
    prover.require(Obligation::each(Need::Goal, task.goal.parts.clone(), rules))?;
    Ok(prover.tightest)
}

impl Prover<'_> {
    fn require(
        &mut self,
        obligations: impl IntoIterator<Item = Obligation>,
    ) -> Result<(), Diagnostic> {
        let state = &self.state;
        for obligation in obligations {
            if !obligation.is_met(state, &Probe::Now(&state.region), false) {
                return Err(obligation.unproved(state, state.time()));
            }
            // A fixed duration is copied, not met.
            let is_equality =
                matches!(&obligation.part, Formula::Compare(c) if c.relation == Relation::Equal);
            if !(is_equality && matches!(obligation.need, Need::Duration(_))) {
                obligation.weigh_now(state, &mut self.tightest);
            }
        }
        Ok(())
    }

    fn execute(&mut self, plan: &Plan, happening: Happening) -> Result<(), Diagnostic> {
        let (task, rules) = (self.state.task, self.rules);
        let duration = happening.step().map_or(f64::NAN, |step| plan.steps[step].duration);
        self.state.set(DURATION, duration);
        let parts = happening.snap(task).into_iter().flat_map(|snap| snap.condition.parts.clone());
        self.require(Obligation::each(Need::Condition(happening), parts, rules))?;
        self.require(Obligation::each(
            Need::Duration(happening),
            happening.bounds(task),
            rules.for_durations(),
        ))?;
        self.state.apply(happening.effects(task), happening.span(task))?;
        match happening {
            Happening::Begin(step, operator @ Operator::Durative(index)) => {
                let (action, now) = (&task.durative_actions[index], self.state.time());
                let known = |var| (var == DURATION).then(|| Expr::constant(duration));
                let flows = action.flows.iter().map(|flow| flow.substitute(&known));
                self.sources.extend(flows.map(|flow| (flow, Some(action.head.span), Some(step))));
                let parts = action
                    .invariant
                    .parts
                    .iter()
                    .map(|(part, span)| (part.substitute(&known), *span));
                let each = Obligation::each(Need::Invariant(step, operator), parts, rules);
                self.invariants.extend(each.map(|obligation| (obligation, now)));
            }
            Happening::End(step, index) => {
                self.sources.retain(|source| source.2 != Some(step));
                let over = Need::Invariant(step, Operator::Durative(index));
                self.invariants.retain(|(obligation, _)| obligation.need != over);
            }
            _ => {}
        }
        Ok(())
    }

    /// Fires events until none is left, then proves the constraints.
    fn settle(&mut self) -> Result<(), Diagnostic> {
        for round in 1.. {
            let mut fired = None;
            for (event, trigger) in self.state.task.events.iter().zip(&self.triggers) {
                let span = event.head.span;
                if self.state.decide(trigger, span)?
                    && self.state.apply(&event.snap.effects, span)?
                {
                    fired = Some(span);
                }
            }
            if fired.is_none() {
                break;
            }
            if round >= MAX_ROUNDS {
                return Err(State::doubt(
                    self.state.time(),
                    "an event may never stop firing",
                    fired,
                ));
            }
        }
        let all = self.invariants.iter().map(|(obligation, _)| obligation);
        let constraints: Vec<_> =
            all.filter(|o| matches!(o.need, Need::Constraint(_))).cloned().collect();
        self.require(constraints)
    }

    fn wait_until(&mut self, until: f64) -> Result<(), Diagnostic> {
        loop {
            let now = &self.state.region.values[TIME.index()];
            let mut limit = Affine::from(Interval::point(until)).binary(Binary::Sub, now);
            if limit.range().high() <= SAME_TIME {
                self.state.set(TIME, until.max(self.state.time()));
                return Ok(());
            }
            if self.budget.is_exhausted() {
                return Err(State::doubt(self.state.time(), "the proof ran out of time", None));
            }
            limit.restrict(Interval::NON_NEGATIVE);
            let stop = self.flow(limit)?;
            self.state.region = stop.region;
            if stop.is_at_limit {
                self.state.set(TIME, until);
            }
            self.state.derive()?;
            self.settle()?;
        }
    }

    /// Encloses the flow until `limit` or some switch, and proves the invariants on the way.
    fn flow(&mut self, limit: Affine) -> Result<Stop, Diagnostic> {
        let armed =
            self.sources.iter().filter(|source| source.0.condition.could_hold(&self.state.flags));
        let sources: Vec<_> = armed.map(|(source, span, _)| (source, *span)).collect();
        let moving: Vec<Var> =
            sources.iter().flat_map(|source| &source.0.rates).map(|rate| rate.var).collect();
        moving.iter().for_each(|var| self.state.is_timed[var.index()] = true);
        let state = &self.state;
        let mut watches = Watches::of_sources(state, &sources)?;
        for (event, trigger) in state.task.events.iter().zip(&self.triggers) {
            let span = Some(event.head.span);
            watches.add_deciding(trigger, false, span)?;
            let is_affected = event.snap.effects.iter().any(|effect| {
                let moves = |var| watches.field.moves(var);
                watches.moves(&effect.condition)
                    || effect.updates.iter().any(|u| moves(u.var) || u.value.reads(&moves))
            });
            if is_affected && state.decide(trigger, event.head.span)? {
                return Err(State::doubt(
                    state.time(),
                    "an event stays enabled while what it does changes",
                    span,
                ));
            }
        }
        state.deriving.iter().try_for_each(|comparison| watches.add(comparison, false, None))?;

        let tube = Tube::new(&watches.field, &state.region, ACCURACY);
        let mut flow =
            Flow { state, tube, watches: &watches.all, limit, spans: Vec::new(), work: 0 };
        let stop = flow.follow()?;
        if let Some((var, _)) = watches
            .field
            .rates()
            .find(|(var, _)| !stop.region.values[var.index()].range().is_bounded())
        {
            let what = format!(
                "{} could not be bounded from here on",
                state.task.fluents[var.index()].name
            );
            return Err(State::doubt(state.time(), &what, None));
        }
        for (obligation, since) in &self.invariants {
            if watches.moves(&obligation.part)
                || !obligation.is_met(state, &Probe::Now(&state.region), false)
            {
                obligation.keep(*since, &mut flow, &stop, &mut self.tightest)?;
            } else {
                obligation.weigh_now(state, &mut self.tightest);
            }
        }
        self.budget.spend(
            flow.work * (2 + moving.len() as u64) + (sources.len() + self.triggers.len()) as u64,
        );
        Ok(stop)
    }
}
