//! Where a prefix's jumps are right and its numbers miss, the theory picks new dwell times.

use super::sketch::Sketch;
use super::world::{Simulator, State};
use crate::budget::Budget;
use crate::math::Formula;
use crate::network::LabelId;
use crate::smt::witness;

/// What should become possible at the end of a prefix.
#[derive(Clone, Copy, Debug)]
pub enum Target<'a> {
    Choice(LabelId),
    Condition(&'a Formula),
}

/// The prefix that takes `choices` from `start` and ends at `end`, re-timed so that it meets the
/// target with a separation of `epsilon`, which the simulator keeps from then on. Returns the state
/// after the target, and leaves the new prefix in the simulator's log.
pub fn retime(
    simulator: &mut Simulator,
    start: &State,
    (choices, end): (&[(f64, LabelId)], f64),
    target: Target,
    epsilon: f64,
    budget: &mut Budget,
) -> Option<State> {
    let mut state = start.clone();
    simulator.recording = Some(Vec::new());
    let replayed = (simulator.replay(&mut state, choices))
        .and_then(|()| simulator.wait_until(&mut state, end))
        .and_then(|()| simulator.record_pause(&mut state));
    let recording = simulator.recording.take()?;
    simulator.log.clear();
    replayed.ok()?;
    budget.spend(recording.len() as u64 * 2);

    simulator.epsilon = epsilon;
    let mut sketch = Sketch::new(simulator.index, epsilon, start, &recording);
    match target {
        Target::Choice(label) => sketch.require_choice(&state, label),
        Target::Condition(condition) => sketch.require(&state, condition),
    }
    let (mut choices, end) = sketch.timed(&witness::find(&sketch.path, &sketch.dwells, budget)?);
    if let Target::Choice(label) = target {
        choices.push((end, label));
    }
    let mut state = start.clone();
    simulator
        .replay(&mut state, &choices)
        .and_then(|()| simulator.wait_until(&mut state, end))
        .ok()?;
    Some(state)
}
