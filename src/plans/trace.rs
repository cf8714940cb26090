//! A record of what happens in a simulation, for people to look at.

use super::world::State;
use crate::math::flow::Dynamics;
use crate::math::{Source, Var};
use crate::task::{DURATION, TIME, Task};

/// Flows are sampled at least this many times over the whole plan.
const SAMPLES: f64 = 1000.0;
/// And this many times between two stops, unless those are too close to tell apart.
const SAMPLES_PER_FLOW: f64 = 8.0;
/// Past this many moments or events, those that crowd together are left out.
const CROWD: usize = 100_000;

#[derive(Clone, Debug)]
pub struct Trace {
    /// The time of each recorded moment. A jump gives two moments with one time.
    pub times: Vec<f64>,
    /// For each fluent, the moments at which it has a new value, from moment 0 on.
    values: Vec<Vec<(usize, f64)>>,
    /// For each process, the stretches of time in which it runs.
    pub processes: Vec<Vec<(f64, f64)>>,
    /// When which event fires.
    pub events: Vec<(f64, usize)>,
    spacing: f64,
}

impl Trace {
    pub(super) fn new(task: &Task, makespan: f64) -> Self {
        Self {
            times: Vec::new(),
            values: vec![Vec::new(); task.fluents.len()],
            processes: vec![Vec::new(); task.processes.len()],
            events: Vec::new(),
            spacing: makespan / SAMPLES,
        }
    }

    /// The user's fluents that change, each with its new values as (moment, value).
    pub fn changing(&self) -> impl Iterator<Item = (Var, &[(usize, f64)])> {
        ((0..).map(Var).zip(&self.values))
            .filter(|&(var, values)| var != TIME && var != DURATION && values.len() > 1)
            .map(|(var, values)| (var, &values[..]))
    }

    pub(super) fn record(&mut self, values: &[f64]) {
        let (moment, time) = (self.times.len(), values[TIME.index()]);
        if moment >= CROWD && time < self.times[moment - 1] + self.spacing {
            return;
        }
        let mut is_new = self.times.last() != Some(&time);
        let own = self.values.iter_mut().zip(values).skip(DURATION.index() + 1);
        for (known, &value) in own {
            if known.last().is_none_or(|last| last.1.to_bits() != value.to_bits()) {
                known.push((moment, value));
                is_new = true;
            }
        }
        self.times.extend(is_new.then_some(time));
    }

    pub(super) fn record_event(&mut self, time: f64, event: usize) {
        let count = self.events.len();
        if count < CROWD || time >= self.events[count - 1].0 + self.spacing {
            self.events.push((time, event));
        }
    }

    pub(super) fn record_process(&mut self, process: usize, from: f64, to: f64) {
        match self.processes[process].last_mut() {
            Some(last) if from - last.1 <= self.spacing * 1e-3 => last.1 = to,
            _ => self.processes[process].push((from, to)),
        }
    }

    /// Follows a copy of the state up to `end`, so that looking does not change the simulation.
    pub(super) fn record_flow(&mut self, sources: &[&Source], mut state: State, end: f64) {
        let (start, mut dynamics) = (state.time(), Dynamics::default());
        let spacings = (end - start) / self.spacing;
        let samples = spacings.max(SAMPLES_PER_FLOW.min(8.0 * spacings)).ceil();
        for sample in 1..samples as u32 {
            let limit = start + (end - start) * f64::from(sample) / samples - state.time();
            if dynamics.advance(sources, &[], &state.flags, &mut state.values, limit).is_err() {
                return;
            }
            self.record(&state.values);
        }
    }
}
