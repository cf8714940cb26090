//! `plan check`: reports mistakes in a model without grounding it.

use serde_json::json;

use super::arguments::Check;
use super::console::{Console, Reply};
use super::exit::Exit;
use crate::pddl;
use crate::source::Severity;

pub fn run(job: &Check, console: &mut Console) -> Result<Reply, Exit> {
    let paths: Vec<_> = [&*job.domain].into_iter().chain(job.problem.as_deref()).collect();
    let model = console.read_model(&paths)?;
    pddl::lint(&model, &mut console.diagnostics);
    if console.diagnostics.iter().any(|each| each.severity != Severity::Warning) {
        return Err(console.refusal());
    }
    Ok(Reply { json: json!({"status": "ok"}), ..Exit::Success.into() })
}
