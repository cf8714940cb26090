//! Proves a plan valid with interval enclosures, and measures how much room it has.
//!
//! Invariant: the enclosure holds the exact state of the plan's one execution. Every comparison that
//! steers that execution, or that it has to meet, is decided for the whole enclosure and for every
//! moment; the first that cannot be ends the proof.

mod flow;
mod obligation;
mod probe;
mod prover;
mod slack;
mod state;
#[cfg(test)]
mod tests;
mod tightest;
mod watch;

pub use slack::Slack;
pub use tightest::Tightest;

use super::{Plan, Rules, validate};
use crate::budget::{Budget, Cancel};
use crate::math::Tolerance;
use crate::source::Diagnostic;
use crate::task::Task;

/// Equalities get what VAL gives them. Inequalities get nothing beyond rounding.
const TOLERANCE: Tolerance = Tolerance { inequality: 0.0, ..Rules::SLACK };
/// The work that one proof may take.
const EFFORT: u64 = 30_000_000;

#[derive(Clone, Debug)]
pub struct Certificate {
    /// Why the plan is not certified, if it is not.
    pub doubt: Option<Diagnostic>,
    /// None if the plan is not certified, or has no condition that time affects.
    pub tightest: Option<Tightest>,
    /// One for each step; none if the plan is invalid, or on cancellation.
    pub slack: Vec<Slack>,
}

/// `epsilon` is the least time between happenings that interfere.
pub fn certify(task: &Task, plan: &Plan, epsilon: f64, cancel: &Cancel) -> Certificate {
    let rules = Rules { epsilon, tolerance: TOLERANCE };
    if let Err(failure) = validate(task, plan, rules) {
        let Diagnostic { message, span, .. } = failure.diagnostic(task);
        let doubt = Some(Diagnostic { span, ..not_certified(&message) });
        return Certificate { doubt, tightest: None, slack: Vec::new() };
    }
    let proof = prover::prove(task, plan, rules, Budget::new(EFFORT, cancel));
    let slack = slack::measure(task, plan, rules, cancel).unwrap_or_default();
    match proof {
        Ok(tightest) => Certificate { doubt: None, tightest, slack },
        Err(doubt) => Certificate { doubt: Some(doubt), tightest: None, slack },
    }
}

fn not_certified(why: &str) -> Diagnostic {
    Diagnostic::warning("not-certified", format!("the plan is not certified: {why}"))
}
