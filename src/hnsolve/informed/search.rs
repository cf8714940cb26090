//! One informed search. It can be paused and resumed, and starts afresh when it is stuck or too big.

use std::ops::RangeInclusive;

use super::Strategy;
use super::ambition::Ambition;
use super::best_first::BestFirst;
use super::climb::Climb;
use super::probe::Probe;
use super::relaxation::{Estimator, Graph};
use super::strategy::{Method, Weights};
use super::world::{Index, Simulator, State};
use crate::budget::Budget;
use crate::network::{LabelId, Run};

/// The prefixes without progress that end the shortest round of a varied search.
const SHORT_ROUND: u64 = 1_000;

#[derive(Clone, Debug)]
pub struct InformedSettings {
    pub strategy: Strategy,
    pub epsilon: f64,
    /// The lengths that a run may have.
    pub steps: RangeInclusive<usize>,
    pub seed: u64,
}

pub enum Finding {
    Run(Run),
    /// There is nothing left to try, which proves nothing.
    Exhausted,
}

/// The most promising prefix of a round.
#[derive(Clone)]
pub struct Furthest {
    pub choices: usize,
    pub state: State,
    /// An estimate of the steps from there to the goal.
    pub remaining: f64,
}

/// What one step of a round comes to.
pub(super) enum Step {
    Continue,
    Found(Run),
    /// Another round, with other random choices, is more promising than going on.
    Stale,
    Exhausted,
}

pub(super) trait Round: Send {
    fn step(&mut self, probe: &mut Probe, budget: &mut Budget) -> Step;
    fn furthest(&self) -> Option<Furthest>;
}

pub struct InformedSearch<'a> {
    probe: Probe<'a>,
    strategy: Strategy,
    round: Option<Box<dyn Round>>,
    rounds: u32,
    cost_to_beat: Option<f64>,
    work: u64,
}

impl<'a> InformedSearch<'a> {
    pub fn new(index: &'a Index<'a>, graph: &'a Graph, settings: InformedSettings) -> Self {
        let mut simulator = Simulator::new(index, settings.epsilon);
        simulator.touches_walls = settings.strategy.touches_walls;
        let probe = Probe {
            index,
            simulator,
            estimator: Estimator::new(index, graph),
            random: fastrand::Rng::with_seed(settings.seed),
            steps: settings.steps,
            ambition: None,
            prefixes: 0,
            retimings: 0,
        };
        Self {
            probe,
            strategy: settings.strategy,
            round: None,
            rounds: 0,
            cost_to_beat: None,
            work: 0,
        }
    }

    /// An urgent label that was seen to fire without end.
    pub fn endless(&self) -> Option<LabelId> {
        self.probe.simulator.endless
    }

    pub fn furthest(&self) -> Option<Furthest> {
        self.round.as_ref()?.furthest()
    }

    pub fn counts(&self) -> [(&'static str, u64); 2] {
        [("prefixes", self.probe.prefixes), ("re-timings", self.probe.retimings)]
    }

    /// From now on, searches in short rounds for runs that cost less than this, or may once polished.
    pub fn look_below(&mut self, cost: f64) {
        if self.cost_to_beat.replace(cost).is_none() {
            self.round = None;
        }
    }

    /// None if the budget ran out first.
    pub fn resume(&mut self, budget: &mut Budget) -> Option<Finding> {
        while !budget.is_exhausted() {
            let before = budget.spent();
            let step = match &mut self.round {
                Some(_) if self.probe.ambition.is_some_and(|round| self.work > round.ends_at) => {
                    Step::Stale
                }
                Some(round) => round.step(&mut self.probe, budget),
                None => self.begin_round(),
            };
            self.probe.charge(budget);
            self.work += budget.spent() - before;
            match step {
                Step::Continue => {}
                Step::Found(run) => {
                    self.round.take_if(|_| self.cost_to_beat.is_some());
                    return Some(Finding::Run(run));
                }
                Step::Exhausted if self.cost_to_beat.is_none() => return Some(Finding::Exhausted),
                Step::Stale | Step::Exhausted => self.round = None,
            }
        }
        None
    }

    fn begin_round(&mut self) -> Step {
        let probe = &mut self.probe;
        probe.simulator.log.clear();
        let Ok(start) = probe.simulator.start() else { return Step::Exhausted };
        let initial = probe.cost(&start);
        probe.ambition = self
            .cost_to_beat
            .map(|best| Ambition::draw(initial, best, self.work, &mut probe.random));
        self.round = Some(match self.strategy.method {
            Method::BestFirst(weights) => {
                Box::new(BestFirst::new(probe, start, weights, u64::MAX, self.rounds))
            }
            Method::Varied => {
                let weights = Weights::draw(&mut probe.random);
                let patience = SHORT_ROUND << (self.rounds + 1).trailing_zeros();
                Box::new(BestFirst::new(probe, start, weights, patience, 0))
            }
            Method::Climb => Box::new(Climb::new(probe, start, self.rounds)),
        });
        self.rounds += 1;
        Step::Continue
    }
}
