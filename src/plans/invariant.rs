//! Conditions that have to hold while time passes.
//!
//! An `over all` condition holds on the open interval of its action. So a strict comparison may sit
//! on its boundary as the action starts, as it ends, or as a jump takes it away, and nowhere else.

use super::failure::{Failure, Need};
use super::rules::{Rules, SAME_TIME};
use super::world::State;
use crate::math::{Comparison, Formula, Tolerance};
use crate::source::Span;

/// How long a comparison may take to cross the rounding band around its boundary.
pub const GRAZE: f64 = 1e-3;

pub struct Invariant {
    pub need: Need,
    written: Formula,
    span: Span,
    /// `written` with its allowance.
    pub watched: Formula,
    start: f64,
    /// The failure to report if the boundary that is being touched turns out to be inside.
    touch: Option<Failure>,
}

impl Invariant {
    pub fn new(need: Need, written: Formula, span: Span, rules: Rules, state: &State) -> Self {
        let watched = rules.loosened(&written, &state.values);
        Self { need, written, span, watched, start: state.time(), touch: None }
    }

    pub fn is_constraint(&self) -> bool {
        matches!(self.need, Need::Constraint(_))
    }

    /// Checks a state that was reached by a flow, or else by jumps.
    pub fn check(&mut self, state: &State, has_flowed: bool) -> Result<(), Failure> {
        let State { flags, values } = state;
        if self.watched.holds(flags, values, Tolerance::NONE) {
            return match self.touch.take() {
                Some(touch) if has_flowed && touch.time > self.start + SAME_TIME => Err(touch),
                _ => Ok(()),
            };
        }
        let is_touching = self.watched.decide(flags, &|comparison| {
            let (left, right) = (comparison.left.eval(values), comparison.right.eval(values));
            comparison.holds(values, Tolerance::NONE)
                || (left - right).abs() <= Comparison::band(left, right)
        });
        let failure = self.touch.take().unwrap_or_else(|| {
            let holds = |part: &Formula| part.holds(flags, values, Tolerance::NONE);
            state.unmet(self.need, &self.written, self.span, holds)
        });
        if !is_touching || self.is_constraint() || state.time() > failure.time + GRAZE {
            return Err(failure);
        }
        self.touch = Some(failure);
        Ok(())
    }
}
