//! The informed searches as jobs, and what becomes of the runs that they find.

use super::findings::Findings;
use super::judge::Judge;
use super::schedule::{Entry, Job, Turn};
use super::{DEFAULT_EPSILON, Options, Solution};
use crate::budget::Budget;
use crate::hnsolve::Guide;
use crate::hnsolve::informed::{
    Finding, Graph, Index, InformedSearch, InformedSettings, Polisher, Strategy,
};
use crate::network::Run;

/// The separations to try, in order, on a run that was found with none.
const SEPARATIONS: [f64; 3] = [DEFAULT_EPSILON, 0.002, 0.001];
/// The work for tidying a first plan, besides a share of what finding it took.
const TIDYING: u64 = 2_000;
/// The work for improving each plan under `--optimize`.
const OPTIMISING: u64 = 300_000;
/// The least work that searches with full separation get after a plan with less is known.
const PATIENCE: u64 = 30_000;
/// The least fall in the estimate of what remains that counts as a gain.
const GAIN: f64 = 0.02;

pub fn jobs<'a>(
    index: &'a Index<'a>,
    graph: &'a Graph,
    judge: &'a Judge<'a>,
    findings: &'a Findings<'a>,
    options: &'a Options,
) -> Vec<Entry<'a>> {
    let epsilon = options.epsilon.unwrap_or(DEFAULT_EPSILON);
    let mut plans = vec![
        (Strategy::JUMPS, epsilon, 0.8, 0),
        (Strategy::CLIMB, epsilon, 1.0, 0),
        (Strategy::STEER, epsilon, 0.4, 2_000),
        (Strategy::CLIMB_TIGHT, epsilon, 0.3, 10_000),
        (Strategy::VARIED, epsilon, 0.7, 10_000),
    ];
    if options.epsilon.is_none() {
        plans.push((Strategy::JUMPS, 0.0, 0.3, 10_000));
        plans.push((Strategy::CLIMB, 0.0, 0.15, 100_000));
    }
    let entry = |(number, (strategy, epsilon, share, delay))| {
        let seed = options.seed.wrapping_mul(1009).wrapping_add(number);
        let steps = options.min_steps..=options.max_steps.unwrap_or(usize::MAX);
        let settings = InformedSettings { strategy, epsilon, steps, seed };
        let job = Informed {
            index,
            graph,
            judge,
            findings,
            options,
            settings,
            search: None,
            work: 0,
            settles_at: None,
            rejected: 0,
            least_remaining: f64::INFINITY,
            is_gaining: false,
        };
        Entry::new(job, share, delay)
    };
    (0..).zip(plans).map(entry).collect()
}

struct Informed<'a> {
    index: &'a Index<'a>,
    graph: &'a Graph,
    judge: &'a Judge<'a>,
    findings: &'a Findings<'a>,
    options: &'a Options,
    settings: InformedSettings,
    /// Made on the first turn, which many never get.
    search: Option<InformedSearch<'a>>,
    work: u64,
    /// With a plan of reduced separation in hand: the work at which to stop waiting for a better.
    settles_at: Option<u64>,
    rejected: u64,
    least_remaining: f64,
    is_gaining: bool,
}

impl Informed<'_> {
    fn wanted_epsilon(&self) -> f64 {
        self.options.epsilon.unwrap_or(DEFAULT_EPSILON)
    }

    fn examine(&self, run: &Run, epsilon: f64) -> Option<Solution> {
        let fits = self.settings.steps.contains(&run.steps)
            && self.options.max_dwell.is_none_or(|most| run.longest_gap() <= most);
        fits.then(|| self.judge.examine(run, Guide::Informed, epsilon))?
    }

    /// The best valid plan that polishing makes of the run.
    fn finish(&self, run: &Run, epsilon: f64, budget: &mut Budget) -> Option<Solution> {
        let effort = if self.options.optimize { OPTIMISING } else { TIDYING + self.work / 4 };
        let mut allowance = budget.fresh(effort);
        let mut versions = vec![run.clone()];
        let mut separated = None;
        if let Some(mut polisher) = Polisher::new(self.index, epsilon, run) {
            let mut for_loops = budget.fresh(effort);
            polisher.cut_loops(&mut for_loops);
            budget.spend(for_loops.spent());
            polisher.tidy(&mut allowance);
            versions.push(polisher.run().clone());
            separated = SEPARATIONS
                .into_iter()
                .filter(|_| epsilon < self.wanted_epsilon())
                .find_map(|wider| {
                    let run = polisher.separated(wider, &mut budget.fresh(OPTIMISING / 10))?;
                    self.examine(&run, wider).map(|_| (run, wider))
                });
            if separated.is_none() {
                for precision in if self.options.optimize { &[1e-2, 1e-5][..] } else { &[0.1] } {
                    polisher.minimise(*precision, &mut allowance);
                    polisher.tidy(&mut allowance);
                    versions.push(polisher.run().clone());
                }
            }
        }
        budget.spend(allowance.spent());
        versions.dedup();
        match separated {
            Some((run, wider)) if wider == self.wanted_epsilon() => {
                self.finish(&run, wider, budget)
            }
            Some((run, wider)) => self.examine(&run, wider),
            None => versions.iter().rev().find_map(|run| self.examine(run, epsilon)),
        }
    }

    fn take_turn(&mut self, budget: &mut Budget) -> Turn {
        if let Some(limit) = self.settles_at {
            budget.spend(PATIENCE / 10);
            return if self.work < limit { Turn::Paused } else { Turn::Settled };
        }
        loop {
            let search = self.search.get_or_insert_with(|| {
                InformedSearch::new(self.index, self.graph, self.settings.clone())
            });
            if let Some(cost) =
                self.judge.cost_to_beat(self.settings.epsilon).filter(|_| self.options.optimize)
            {
                search.look_below(cost);
            }
            let run = match search.resume(budget) {
                None => return Turn::Paused,
                Some(Finding::Exhausted) => return Turn::Finished,
                Some(Finding::Run(run)) => run,
            };
            let Some(solution) = self.finish(&run, self.settings.epsilon, budget) else {
                self.rejected += 1;
                budget.spend(10 * run.steps as u64);
                continue;
            };
            let is_reduced = solution.epsilon < self.wanted_epsilon();
            self.judge.submit(solution);
            if self.options.optimize {
                continue;
            }
            if !is_reduced {
                return Turn::Settled;
            }
            self.settles_at = Some(2 * self.work + PATIENCE);
            return Turn::Paused;
        }
    }
}

impl Job for Informed<'_> {
    fn name(&self) -> String {
        let crowded =
            if self.settings.epsilon < self.wanted_epsilon() { ", no separation" } else { "" };
        format!("informed search ({}{crowded})", self.settings.strategy.name)
    }

    fn resume(&mut self, budget: &mut Budget) -> Turn {
        let turn = self.take_turn(budget);
        self.work += budget.spent();
        if let Some(search) = self.search.as_ref().filter(|_| turn != Turn::Settled) {
            let remaining = self.findings.collect(search);
            self.is_gaining =
                remaining < self.least_remaining - GAIN && self.least_remaining.is_finite();
            if remaining < self.least_remaining - GAIN {
                self.least_remaining = remaining;
            }
        }
        turn
    }

    fn is_gaining(&self) -> bool {
        self.is_gaining
    }

    fn counts(&self) -> Vec<(String, u64)> {
        let Some(search) = &self.search else { return Vec::new() };
        let counts = search.counts().into_iter().chain([("rejected runs", self.rejected)]);
        counts.map(|(name, count)| (name.to_owned(), count)).collect()
    }
}
