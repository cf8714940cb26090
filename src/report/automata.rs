//! A network of automata as a drawing and as data.

use serde_json::{Value, json};

use crate::drh::Notation;
use crate::math::{Flag, Formula};
use crate::network::{Automata, Jump};

/// For Graphviz: a box for each automaton, in which the initial mode is bold and, if only some modes
/// are goals, those have a double border.
pub fn dot(network: &Automata) -> String {
    let notation = Notation::new(network);
    let parts = |prefix: &str, formula: &Formula| -> Vec<String> {
        formula
            .conjuncts()
            .iter()
            .map(|part| format!("{prefix}{}", notation.formula(part)))
            .collect()
    };
    let mut lines = vec![
        "digraph network {".to_owned(),
        format!("  label={};", quoted(&parts("goal ", &network.goal))),
        "  node [shape=box, style=rounded];".to_owned(),
    ];
    for (index, automaton) in network.automata.iter().enumerate() {
        lines.push(format!("  subgraph cluster_{index} {{"));
        lines.push(format!("    label={};", quoted(std::slice::from_ref(&automaton.name))));
        let has_goal = automaton.modes().any(|mode| !network.mode(mode).is_goal);
        for flag in automaton.modes() {
            let mode = network.mode(flag);
            let mut text = vec![mode.name.clone()];
            text.extend(mode.rates.iter().map(|rate| {
                let name = &network.variables[rate.var.index()].name;
                format!("d/dt[{name}] = {}", notation.expression(&rate.value))
            }));
            text.extend(
                [parts("always ", &mode.invariant), parts("inside ", &mode.interior)].concat(),
            );
            let bold = if flag == automaton.initial { ", penwidth=3" } else { "" };
            let double = if has_goal && mode.is_goal { ", peripheries=2" } else { "" };
            lines.push(format!("    m{} [label={}{bold}{double}];", flag.0, quoted(&text)));
        }
        for jump in jumps(network, automaton.modes()) {
            let mut text = vec![labels(network, &jump.labels).join(", ")];
            text.extend(parts("if ", &jump.guard));
            text.extend(jump.updates.iter().map(|update| notation.update(update)));
            lines.push(format!(
                "    m{} -> m{} [label={}];",
                jump.from.0,
                jump.to.0,
                quoted(&text)
            ));
        }
        lines.push("  }".to_owned());
    }
    lines.push("}\n".to_owned());
    lines.join("\n")
}

/// Formulas are strings in dReach's notation, and a jump's ends are indices into its automaton's
/// modes. An undefined initial value is null.
pub fn json(network: &Automata) -> Value {
    let notation = Notation::new(network);
    let automata = network.automata.iter().map(|automaton| {
        let first = automaton.modes().next().map_or(0, |first| first.0);
        let modes = automaton.modes().map(|mode| network.mode(mode)).map(|mode| {
            let rates = mode.rates.iter().map(|rate| {
                let variable = &network.variables[rate.var.index()].name;
                json!({"variable": variable, "rate": notation.expression(&rate.value)})
            });
            json!({
                "name": mode.name,
                "goal": mode.is_goal,
                "flow": Value::from_iter(rates),
                "invariant": notation.formula(&mode.invariant),
                "inside": notation.formula(&mode.interior),
            })
        });
        let jumps = jumps(network, automaton.modes()).map(|jump| {
            json!({
                "from": jump.from.0 - first,
                "to": jump.to.0 - first,
                "labels": labels(network, &jump.labels),
                "guard": notation.formula(&jump.guard),
                "updates": Value::from_iter(jump.updates.iter().map(|own| notation.update(own))),
            })
        });
        json!({
            "name": automaton.name,
            "labels": labels(network, &automaton.labels),
            "initial": automaton.initial.0 - first,
            "modes": Value::from_iter(modes),
            "jumps": Value::from_iter(jumps),
        })
    });
    let variables = network.variables.iter().map(|v| json!({"name": v.name, "initial": v.initial}));
    json!({
        "variables": Value::from_iter(variables),
        "automata": Value::from_iter(automata),
        "goal": notation.formula(&network.goal),
        "complete": network.is_complete,
    })
}

fn jumps(network: &Automata, modes: impl Iterator<Item = Flag>) -> impl Iterator<Item = &Jump> {
    modes.flat_map(|mode| &network.mode(mode).jumps).map(|&jump| &network.jumps[jump])
}

pub(super) fn labels<'a>(network: &'a Automata, labels: &[usize]) -> Vec<&'a str> {
    labels.iter().map(|&label| &*network.labels[label].name).collect()
}

fn quoted(lines: &[String]) -> String {
    let escaped = lines.iter().map(|line| line.replace('\\', "\\\\").replace('"', "\\\""));
    format!("\"{}\"", escaped.collect::<Vec<_>>().join("\\n"))
}
