//! Why a search has no plan to show.

use super::listing::ranges;
use crate::planner::Status;
use crate::source::Diagnostic;

/// None if it has one. `refuted` are the step bounds proved to have no run.
pub fn reason(status: &Status, refuted: &[usize], was_cancelled: bool) -> Option<Diagnostic> {
    let (code, message) = match status {
        Status::Solved(_) => return None,
        Status::Refused(why) => return Some(why.clone()),
        Status::Unsolvable => {
            return Some(Diagnostic::error("unsolvable", "this problem is proved to have no plan"));
        }
        Status::Incomplete => ("incomplete", "no plan was found, but one may exist"),
        Status::Timeout if was_cancelled => ("interrupted", "stopped before a plan was found"),
        Status::Timeout => ("time-limit", "no plan was found within the time limit"),
        Status::Memory => ("memory-limit", "no plan was found within the memory limit"),
    };
    let proof = || format!("it is proved that no run has {} steps", ranges(refuted));
    Some(Diagnostic { help: (!refuted.is_empty()).then(proof), ..Diagnostic::error(code, message) })
}
