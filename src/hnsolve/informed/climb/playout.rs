//! Plays a script forward. Between its cues, takes any choice that plainly helps, and else waits.

use std::hash::BuildHasher;

use rustc_hash::FxBuildHasher;
use smallvec::SmallVec;

use super::script::{Cue, Pick};
use crate::budget::Budget;
use crate::hnsolve::informed::probe::Probe;
use crate::hnsolve::informed::relaxation::Estimate;
use crate::hnsolve::informed::world::{Moment, State};
use crate::math::Formula;
use crate::network::LabelId;

/// How many choices are tried at one point.
const TRIES: usize = 6;
const MAX_POINTS: usize = 20_000;

#[derive(Clone, Copy, Debug)]
pub struct Policy {
    /// What a step of the relaxed plan weighs against the distance that flows have to go.
    step_weight: f64,
    /// Whether a timer is stopped as soon as that helps, or only when it must be.
    stops_early: bool,
    /// How many points after the last cue may come no nearer before the playout ends.
    patience: u32,
    /// Orders the choices at a wall.
    salt: u64,
    /// The typical loss that the climb puts up with.
    pub temperature: f64,
}

impl Policy {
    /// The first playout of a round is the only one of its kind, and so may take longer.
    pub fn for_trial(self, trial: u64) -> Self {
        if trial == 0 { Self { patience: 200, ..self } } else { self }
    }

    pub fn draw(round: u32, random: &mut fastrand::Rng) -> Self {
        Self {
            step_weight: [1.0, 3.0, 0.3, 1.0, 10.0][round as usize % 5],
            stops_early: round % 2 == 1,
            patience: if round % 4 == 2 { 200 } else { 14 },
            salt: random.u64(..),
            temperature: if round < 2 { 0.0 } else { [0.0, 0.01, 0.1][random.usize(..3)] },
        }
    }
}

#[derive(Clone)]
pub struct Point {
    pub state: State,
    /// The choices since the point before.
    pub taken: SmallVec<[(f64, LabelId); 1]>,
    /// The best value up to here.
    pub least: f64,
    /// How many cues are done, when the last hold ends, and when the last label fired.
    pub cues: usize,
    held_until: f64,
    last_jump: f64,
}

impl Point {
    pub fn first(state: State) -> Self {
        Self {
            state,
            taken: SmallVec::new(),
            least: f64::INFINITY,
            cues: 0,
            held_until: 0.0,
            last_jump: 0.0,
        }
    }
}

pub struct Playout<'p, 'a> {
    probe: &'p mut Probe<'a>,
    policy: Policy,
    script: &'p mut Vec<Cue>,
    now: Point,
    points: Vec<Point>,
    /// Points since the last cue or gain.
    idle: u32,
    /// The helpful choices that were last tried in vain.
    declined: Vec<LabelId>,
}

impl<'p, 'a> Playout<'p, 'a> {
    pub fn new(
        probe: &'p mut Probe<'a>,
        policy: Policy,
        script: &'p mut Vec<Cue>,
        from: &Point,
    ) -> Self {
        Self {
            probe,
            policy,
            script,
            now: from.clone(),
            points: Vec::new(),
            idle: 0,
            declined: Vec::new(),
        }
    }

    /// The new points, and whether the last is in the goal. `first` is a state that is already past
    /// every cue, with what led to it in the simulator's log.
    pub fn run(mut self, first: Option<State>, budget: &mut Budget) -> (Vec<Point>, bool) {
        if first.is_some() {
            self.now.cues = self.script.len();
        } else {
            self.probe.simulator.log.clear();
        }
        let mut next = first.or_else(|| Some(self.now.state.clone()));
        while let Some(state) =
            next.filter(|state| !self.probe.is_out_of_bounds(state) && !budget.is_cancelled())
        {
            let estimate = self.probe.estimator.estimate(&state);
            self.arrive(state, estimate.as_ref());
            if self.probe.may_end(&self.now.state) {
                return (self.points, true);
            }
            let Some(estimate) = estimate
                .filter(|_| self.idle < self.policy.patience && self.points.len() < MAX_POINTS)
            else {
                break;
            };
            self.probe.simulator.log.clear();
            next =
                self.follow_cue().or_else(|| self.help(&estimate)).or_else(|| self.wait(&estimate));
        }
        (self.points, false)
    }

    fn value(&self, estimate: &Estimate) -> f64 {
        self.policy.step_weight * f64::from(estimate.steps) + f64::from(estimate.distance)
    }

    fn arrive(&mut self, state: State, estimate: Option<&Estimate>) {
        self.probe.prefixes += 1;
        let value = estimate.map_or(f64::INFINITY, |estimate| self.value(estimate));
        let is_busy = value < self.now.least - 1e-6
            || self.now.cues < self.script.len()
            || state.time() < self.now.held_until;
        self.idle = if is_busy { 0 } else { self.idle + 1 };
        self.now.least = self.now.least.min(value);
        if let Some(&(time, _)) = self.probe.simulator.log.last() {
            self.now.last_jump = time;
            self.declined.clear();
        }
        self.now.taken = self.probe.simulator.choices().collect();
        self.now.state = state;
        self.points.push(self.now.clone());
    }

    /// Takes a choice, unless it leaves no time to pass.
    fn choose(&mut self, state: &State, label: LabelId) -> Option<State> {
        let logged = self.probe.simulator.log.len();
        let next = self.probe.simulator.after_choice(state, label)?;
        if self.probe.simulator.broken(&next).next().is_some() {
            self.probe.simulator.log.truncate(logged);
            return None;
        }
        Some(next)
    }

    /// Acts on the cues that are due, and drops those that have come to nothing.
    fn follow_cue(&mut self) -> Option<State> {
        while let Some(&cue) =
            self.script.get(self.now.cues).filter(|cue| cue.time <= self.now.state.time() + 1e-9)
        {
            let (mut state, mut times) = (self.now.state.clone(), 0);
            let label = self.resolve(cue.pick);
            while let Some(next) =
                label.filter(|_| times < cue.times).and_then(|label| self.choose(&state, label))
            {
                (state, times) = (next, times + 1);
            }
            if times == 0 && cue.pick != Pick::Nothing {
                self.script.remove(self.now.cues);
                continue;
            }
            self.script[self.now.cues] =
                Cue { pick: label.map_or(Pick::Nothing, Pick::Label), times, ..cue };
            self.now.cues += 1;
            self.now.held_until = self.now.held_until.max(cue.time + cue.hold);
            if times > 0 {
                return Some(state);
            }
        }
        None
    }

    fn resolve(&mut self, pick: Pick) -> Option<LabelId> {
        let enabled = self.probe.enabled(&self.now.state);
        match pick {
            Pick::Nothing => None,
            Pick::Label(label) if enabled.contains(&label) => Some(label),
            // An earlier change may have used up what this label needs; another like it will do.
            Pick::Label(label) => self.probe.draw_like(label, &enabled),
            Pick::Random => self.probe.draw(&enabled),
        }
    }

    /// A choice from the relaxed plan that leaves fewer steps.
    fn help(&mut self, estimate: &Estimate) -> Option<State> {
        let state = self.now.state.clone();
        let mut helpful = self.probe.enabled(&state);
        helpful.retain(|&label| {
            estimate.labels.contains(&label)
                && (self.policy.stops_early || !self.probe.is_stop(label) || !estimate.waits)
        });
        if state.time() < self.now.held_until - 1e-9 || helpful == self.declined {
            return None;
        }
        self.declined.clone_from(&helpful);
        helpful.into_iter().take(TRIES).find_map(|label| {
            let next = self.choose(&state, label)?;
            let is_better = self
                .probe
                .estimator
                .estimate(&next)
                .is_some_and(|after| after.steps < estimate.steps);
            if !is_better {
                self.probe.simulator.log.clear();
            }
            is_better.then_some(next)
        })
    }

    /// Waits in strides that grow with the time since the last jump, so that a near miss is seen.
    fn wait(&mut self, estimate: &Estimate) -> Option<State> {
        let state = self.now.state.clone();
        let mut until = state.time() + (state.time() - self.now.last_jump).max(0.25);
        for time in self
            .script
            .get(self.now.cues)
            .map(|cue| cue.time)
            .into_iter()
            .chain([self.now.held_until])
        {
            until = if time > state.time() + 1e-9 { until.min(time) } else { until };
        }
        let mut wanted = self.probe.wanted(&state);
        for target in self.probe.missed(&state, Some(estimate)) {
            let parts = target.condition(self.probe.index).conjuncts();
            wanted.extend(
                parts
                    .iter()
                    .filter(|part| matches!(part, Formula::Compare(_)) && !state.meets(part)),
            );
        }
        match self.probe.simulator.next_moment(&state, &wanted, until) {
            Moment::News(next) | Moment::Quiet(next) | Moment::Wall(Some(next)) => Some(next),
            Moment::Wall(None) => self.pass_wall(&state),
            Moment::Never(_) => None,
        }
    }

    /// The first choice, stops before others, after which time can pass again.
    fn pass_wall(&mut self, state: &State) -> Option<State> {
        let mut enabled = self.probe.enabled(state);
        enabled.sort_by_key(|&label| {
            (!self.probe.is_stop(label), FxBuildHasher.hash_one((self.policy.salt, label)))
        });
        enabled.into_iter().take(TRIES).find_map(|label| {
            self.probe.simulator.log.clear();
            let next = self.choose(state, label)?;
            let logged = self.probe.simulator.log.len();
            self.probe.simulator.after_delay(&next, 0.02)?;
            self.probe.simulator.log.truncate(logged);
            Some(next)
        })
    }
}
