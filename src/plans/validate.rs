//! Simulates a plan against the ground task, in continuous time (Fox and Long, 2006).

use super::agenda::{Happening, agenda};
use super::failure::{Failure, Fault, Need};
use super::invariant::Invariant;
use super::trace::Trace;
use super::world::{State, World};
use super::{Operator, Plan, Rules};
use crate::math::{Expr, Formula};
use crate::source::Span;
use crate::task::{DURATION, Task};

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Validated {
    pub makespan: f64,
    /// The metric's value, or else the makespan.
    pub cost: f64,
}

/// Runs the plan, and stops at the first thing that goes wrong.
pub fn validate(task: &Task, plan: &Plan, rules: Rules) -> Result<Validated, Failure> {
    simulate(task, plan, rules, None)
}

/// Like [`validate`], and also records what happens up to the end or the failure.
pub fn trace(task: &Task, plan: &Plan, rules: Rules) -> (Trace, Result<Validated, Failure>) {
    let mut trace = Trace::new(task, plan.makespan());
    let result = simulate(task, plan, rules, Some(&mut trace));
    (trace, result)
}

fn simulate(
    task: &Task,
    plan: &Plan,
    rules: Rules,
    trace: Option<&mut Trace>,
) -> Result<Validated, Failure> {
    let is_proper = |time: f64| time.is_finite() && time >= 0.0;
    for (index, step) in plan.steps.iter().enumerate() {
        if ![step.time, step.duration, step.time + step.duration].into_iter().all(is_proper) {
            let span = step.operator.head(task).span;
            return Err(Failure::new(0.0, Some(span), Fault::Untimely(index, step.operator)));
        }
    }
    let mut world = World::new(task, trace);
    for (index, constraint) in task.constraints.iter().enumerate() {
        for (part, span) in &constraint.condition.parts {
            let need = Need::Constraint(index);
            world.invariants.push(Invariant::new(need, part.clone(), *span, rules, &world.state));
        }
    }
    world.settle()?;
    let entries = agenda(task, plan);
    for (position, entry) in entries.iter().enumerate() {
        world.wait_until(entry.time)?;
        entry.keeps_apart(&entries[..position], task, rules.epsilon)?;
        execute(task, plan, entry.happening, rules, &mut world)?;
        world.settle()?;
    }
    let makespan = plan.makespan();
    world.wait_until(makespan)?;
    task.goal.parts.iter().try_for_each(|part| require(Need::Goal, part, rules, &world.state))?;
    let metric = task.metric.as_ref().map(|metric| metric.value.eval(&world.state.values));
    Ok(Validated { makespan, cost: metric.unwrap_or(makespan) })
}

fn execute(
    task: &Task,
    plan: &Plan,
    happening: Happening,
    rules: Rules,
    world: &mut World,
) -> Result<(), Failure> {
    let duration = happening.step().map_or(f64::NAN, |step| plan.steps[step].duration);
    world.state.values[DURATION.index()] = duration;
    for part in happening.snap(task).iter().flat_map(|snap| &snap.condition.parts) {
        require(Need::Condition(happening), part, rules, &world.state)?;
    }
    for bound in happening.bounds(task) {
        require(Need::Duration(happening), &bound, rules.for_durations(), &world.state)?;
    }
    world.apply(happening.effects(task), happening.span(task))?;
    match happening {
        Happening::Begin(step, operator @ Operator::Durative(index)) => {
            let action = &task.durative_actions[index];
            let known = |var| (var == DURATION).then(|| Expr::constant(duration));
            world.flows.extend(action.flows.iter().map(|flow| (step, flow.substitute(&known))));
            for (part, span) in &action.invariant.parts {
                let (need, part) = (Need::Invariant(step, operator), part.substitute(&known));
                world.invariants.push(Invariant::new(need, part, *span, rules, &world.state));
            }
        }
        Happening::End(step, index) => {
            world.flows.retain(|&(owner, _)| owner != step);
            let over = Need::Invariant(step, Operator::Durative(index));
            world.invariants.retain(|invariant| invariant.need != over);
        }
        _ => {}
    }
    Ok(())
}

fn require(
    need: Need,
    (part, span): &(Formula, Span),
    rules: Rules,
    state: &State,
) -> Result<(), Failure> {
    let holds = |formula: &Formula| rules.accepts(formula, &state.flags, &state.values);
    if holds(part) { Ok(()) } else { Err(state.unmet(need, part, *span, holds)) }
}
