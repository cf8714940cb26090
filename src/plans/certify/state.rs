//! An enclosure of the state, and the jumps that change it.

use super::not_certified;
use super::probe::Probe;
use crate::math::enclosure::Region;
use crate::math::{
    Comparison, Definition, Effect, Flags, Formula, Interval, Number, Tolerance, UpdateKind, Var,
};
use crate::plans::failure::{formula, short};
use crate::source::{Diagnostic, Span};
use crate::task::{DURATION, TIME, Task};

pub struct State<'a> {
    pub task: &'a Task,
    pub flags: Flags,
    pub region: Region,
    /// Which variables have a value that depends on the plan's times.
    pub is_timed: Vec<bool>,
    /// The comparisons in the bodies of derived predicates.
    pub deriving: Vec<&'a Comparison>,
}

impl<'a> State<'a> {
    pub fn new(task: &'a Task) -> Self {
        let mut values: Vec<f64> = task.fluents.iter().map(|fluent| fluent.initial).collect();
        values[TIME.index()] = 0.0;
        let mut flags = task.facts.iter().map(|fact| fact.initial).collect();
        Definition::derive(&task.derived, &mut flags, &values);
        let mut deriving = Vec::new();
        for definition in task.derived.iter().flatten() {
            definition.body.each_comparison(&mut |comparison| deriving.push(comparison));
        }
        let is_timed =
            (0..values.len()).map(|var| var == TIME.index() || var == DURATION.index()).collect();
        Self { task, flags, region: Region::point(&values), is_timed, deriving }
    }

    pub fn range(&self, var: Var) -> Interval {
        self.region.values[var.index()].range()
    }

    pub fn set(&mut self, var: Var, value: f64) {
        self.region.values[var.index()] = Interval::point(value).into();
    }

    pub fn time(&self) -> f64 {
        self.range(TIME).middle()
    }

    /// One state from the middle of the enclosure. What is read from it is only a guess.
    pub fn centre(&self) -> Vec<f64> {
        let each = self.region.values.iter().map(|value| match value.range() {
            range if range.is_empty() => f64::NAN,
            range => value.centre().clamp(range.low(), range.high()),
        });
        each.collect()
    }

    /// The end of a proof, at `time`.
    pub fn doubt(time: f64, what: &str, span: Option<Span>) -> Diagnostic {
        Diagnostic { span, ..not_certified(&format!("at time {}, {what}", short(time))) }
    }

    pub fn undecided(&self, time: f64, part: &Formula, span: Option<Span>) -> Diagnostic {
        let what = format!("{} is too close to call", formula(self.task, part));
        Self::doubt(time, &what, span)
    }

    /// The truth of a formula that steers the execution.
    pub fn decide(&self, formula: &Formula, span: Span) -> Result<bool, Diagnostic> {
        let truth =
            formula.truth(&self.flags, &|comparison| Probe::Now(&self.region).truth(comparison));
        truth.ok_or_else(|| self.undecided(self.time(), formula, Some(span)))
    }

    /// As [`Effect::apply`]. Says whether anything may have changed.
    pub fn apply(&mut self, effects: &[Effect], span: Span) -> Result<bool, Diagnostic> {
        let mut live = Vec::new();
        for effect in effects {
            if self.decide(&effect.condition, span)? {
                live.push(effect);
            }
        }
        let updates = || live.iter().flat_map(|effect| &effect.updates);
        let is_timed = |var: Var| self.is_timed[var.index()];
        let before: Vec<(Interval, bool)> = updates()
            .map(|u| {
                (
                    self.range(u.var),
                    u.value.reads(&is_timed) || u.kind == UpdateKind::Add && is_timed(u.var),
                )
            })
            .collect();
        self.region.update(updates());
        let mut has_changed = false;
        for (update, (old, is_timed)) in updates().zip(before) {
            if !self.range(update.var).is_bounded() {
                let name = &self.task.fluents[update.var.index()].name;
                let what = format!("an effect may leave {name} undefined");
                return Err(Self::doubt(self.time(), &what, Some(span)));
            }
            has_changed |= old != self.range(update.var) || old.width() > 0.0;
            self.is_timed[update.var.index()] = is_timed;
        }
        let old_flags = self.flags.clone();
        live.iter().flat_map(|effect| &effect.clear).for_each(|&flag| self.flags.set(flag, false));
        live.iter().flat_map(|effect| &effect.set).for_each(|&flag| self.flags.set(flag, true));
        has_changed |= self.flags != old_flags;
        if has_changed {
            self.derive()?;
        }
        Ok(has_changed)
    }

    pub fn derive(&mut self) -> Result<(), Diagnostic> {
        let centre = if self.deriving.is_empty() { Vec::new() } else { self.centre() };
        for &comparison in &self.deriving {
            if Probe::Now(&self.region).truth(comparison)
                != Some(comparison.holds(&centre, Tolerance::NONE))
            {
                return Err(self.undecided(
                    self.time(),
                    &Formula::Compare(comparison.clone()),
                    None,
                ));
            }
        }
        Definition::derive(&self.task.derived, &mut self.flags, &centre);
        Ok(())
    }
}
