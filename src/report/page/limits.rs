//! The constants with which a model compares each fluent.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;
use serde_json::{Value, json};

use crate::math::{Node, Relation, Var};
use crate::plans::{Operator, Plan};
use crate::task::{Condition, Task};

/// More lines than this would hide the curve.
const MOST: usize = 6;

/// For each fluent: the bounds that it has to keep, then its goals, then the levels at which
/// events fire and processes switch.
pub fn of(task: &Task, plan: &Plan) -> FxHashMap<Var, Vec<Value>> {
    let used: BTreeSet<usize> = (plan.steps.iter())
        .filter_map(|step| match step.operator {
            Operator::Durative(action) => Some(action),
            Operator::Instant(_) => None,
        })
        .collect();
    let mut limits: FxHashMap<Var, Vec<Value>> = FxHashMap::default();
    let mut add = |kind: &str, owner: &str, condition: &Condition| {
        condition.formula().each_comparison(&mut |comparison| {
            let (var, relation, level) = match (comparison.left.node(), comparison.right.node()) {
                (Node::Var(var), Node::Const(level)) => {
                    (var, symbol(comparison.relation, 1), level)
                }
                (Node::Const(level), Node::Var(var)) => {
                    (var, symbol(comparison.relation, -1), level)
                }
                _ => return,
            };
            let own = limits.entry(*var).or_default();
            if own.len() < MOST && own.iter().all(|limit| limit["level"] != *level) {
                own.push(
                    json!({"kind": kind, "owner": owner, "relation": relation, "level": level}),
                );
            }
        });
    };
    task.constraints.iter().for_each(|each| add("bound", &each.head.name, &each.condition));
    for action in used.into_iter().map(|action| &task.durative_actions[action]) {
        add("bound", &action.head.name, &action.invariant);
    }
    add("goal", "goal", &task.goal);
    task.events.iter().for_each(|event| add("trigger", &event.head.name, &event.snap.condition));
    task.processes
        .iter()
        .for_each(|process| add("trigger", &process.head.name, &process.condition));
    limits
}

/// The relation as it reads with the fluent on the left; `side` is -1 if it stands on the right.
fn symbol(relation: Relation, side: i8) -> &'static str {
    match [-side, 0, side].map(|sign| relation.accepts(sign)) {
        [true, false, false] => "<",
        [true, true, _] => "≤",
        [false, true, false] => "=",
        [false, true, true] => "≥",
        [false, false, _] => ">",
        [true, false, true] => "≠",
    }
}
