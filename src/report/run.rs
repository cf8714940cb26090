//! A run of a network, step by step.

use serde_json::{Map, Value, json};

use super::automata::labels;
use super::listing::figure;
use crate::network::{Automata, Trace, TraceStep};

pub fn text(network: &Automata, trace: &Trace) -> String {
    let how = if trace.is_exact { "exactly" } else { "only within delta" };
    let jumps = trace.steps.len() - 1;
    let mut lines = vec![format!("delta-sat: a run of {jumps} steps meets every condition {how}")];
    let shown = shown(network);
    for (index, step) in trace.steps.iter().enumerate() {
        lines.push(format!("step {index}: dwell {}", figure(step.dwell)));
        let modes = modes(network, step).map(|(automaton, mode)| format!("{automaton}.{mode}"));
        let values = shown.iter().map(|&(var, name)| {
            let (start, end) = (figure(step.start[var]), figure(step.end[var]));
            if start == end {
                format!("{name} = {start}")
            } else {
                format!("{name} = {start} -> {end}")
            }
        });
        let rows = [
            ("modes", modes.collect::<Vec<_>>().join(", ")),
            ("values", values.collect::<Vec<_>>().join(", ")),
            ("labels", labels(network, &step.labels).join(", ")),
        ];
        let filled = rows.into_iter().filter(|(_, row)| !row.is_empty());
        lines.extend(filled.map(|(what, row)| format!("  {what:<7}{row}")));
    }
    lines.join("\n") + "\n"
}

/// One object for each step. An undefined value is null.
pub fn json(network: &Automata, trace: &Trace) -> Value {
    let shown = shown(network);
    let values = |all: &[f64]| -> Map<_, _> {
        shown.iter().map(|&(var, name)| (name.to_owned(), json!(all[var]))).collect()
    };
    let steps = trace.steps.iter().map(|step| {
        json!({
            "dwell": step.dwell,
            "modes": Value::from_iter(modes(network, step)),
            "start": values(&step.start),
            "end": values(&step.end),
            "labels": labels(network, &step.labels),
        })
    });
    steps.collect()
}

/// The index and name of each variable, but for those that only carry a jump's free choice.
fn shown(network: &Automata) -> Vec<(usize, &str)> {
    let mut names: Vec<_> = network.variables.iter().map(|own| Some(&*own.name)).collect();
    network.jumps.iter().flat_map(|jump| &jump.picks).for_each(|var| names[var.index()] = None);
    names.into_iter().enumerate().filter_map(|(var, name)| Some((var, name?))).collect()
}

fn modes<'a>(
    network: &'a Automata,
    step: &'a TraceStep,
) -> impl Iterator<Item = (&'a str, &'a str)> {
    (network.automata.iter().zip(&step.modes))
        .map(|(own, &mode)| (&*own.name, &*network.mode(mode).name))
}
