//! The ground task: reachable operators, with constants folded.

mod atoms;
mod build;
mod limits;
mod model;
mod reach;
mod symmetry;
#[cfg(test)]
mod tests;
mod universe;
mod unreached;

pub use model::*;

use crate::budget::Cancel;
use crate::pddl::Model;
use crate::source::Diagnostic;

/// Grounds the operators that relaxed reachability cannot rule out, and the well-typed actions
/// that `keep` names. Gives nothing if it adds an error, or if it is cancelled.
pub fn ground(
    model: &Model,
    keep: &[(String, Vec<String>)],
    cancel: &Cancel,
    diagnostics: &mut Vec<Diagnostic>,
) -> Option<Task> {
    let meter = limits::Meter::new(cancel);
    let universe = universe::Universe::new(model, &meter);
    let kept = universe.instances_named(keep);
    let task = reach::explore(&universe, &kept)
        .and_then(|reached| build::task(&universe, &reached, diagnostics));
    match task {
        Ok(task) => Some(Task { interchangeable: symmetry::classes(&universe, &task), ..task }),
        Err(stop) => {
            diagnostics.extend(meter.explain(stop, model));
            None
        }
    }
}
