//! The informed searches as jobs.

use super::judge::Judge;
use super::schedule::{Entry, Job, Turn};
use super::{DEFAULT_EPSILON, Options};
use crate::budget::Budget;
use crate::hnsolve::Guide;
use crate::hnsolve::informed::{Finding, Graph, Index, InformedSearch, InformedSettings, Strategy};

pub fn jobs<'a>(
    index: &'a Index<'a>,
    graph: &'a Graph,
    judge: &'a Judge<'a>,
    options: &Options,
) -> Vec<Entry<'a>> {
    let epsilon = options.epsilon.unwrap_or(DEFAULT_EPSILON);
    let mut plans = vec![
        (Strategy::JUMPS, epsilon, 1.0, 0),
        (Strategy::STEER, epsilon, 1.0, 0),
        (Strategy::FLOW, epsilon, 0.5, 1000),
    ];
    if let Ok(t) = std::env::var("ST") {
        let mut w = t.split(',');
        let mut p = plans[w.next().unwrap().parse::<usize>().unwrap()];
        for kv in w {
            let (k, v) = kv.split_once('=').unwrap();
            let v: f32 = v.parse().unwrap();
            let s = &mut p.0;
            match k {
                "eager" => s.is_eager = v > 0.0,
                "steps" => s.steps = v,
                "dist" => s.distance = v,
                "delay" => s.delay = v,
                "ch" => s.choices = v,
                "rep" => s.repeats = v,
                "sam" => s.samples = v as u32,
                "sh" => s.sample_handicap = v,
                "ex" => s.exploration = v,
                "rt" => s.retiming = v,
                "rr" => s.retiming_rank = v,
                "eps" => p.1 = v as f64,
                _ => panic!(),
            }
        }
        plans = vec![p];
    } // TUNE
    let steps = options.min_steps..=options.max_steps.unwrap_or(usize::MAX);
    let entry = |(number, (strategy, epsilon, share, delay))| {
        let seed = options.seed.wrapping_mul(1009).wrapping_add(number);
        let settings = InformedSettings { strategy, epsilon, steps: steps.clone(), seed };
        Entry::new(
            Informed { index, graph, judge, settings, search: None, rejected: 0 },
            share,
            delay,
        )
    };
    (0..).zip(plans).map(entry).collect()
}

struct Informed<'a> {
    index: &'a Index<'a>,
    graph: &'a Graph,
    judge: &'a Judge<'a>,
    settings: InformedSettings,
    /// Made on the first turn, which many never get.
    search: Option<InformedSearch<'a>>,
    rejected: u64,
}

impl Job for Informed<'_> {
    fn name(&self) -> String {
        format!("informed search ({})", self.settings.strategy.name)
    }

    fn resume(&mut self, budget: &mut Budget) -> Turn {
        let search = self.search.get_or_insert_with(|| {
            InformedSearch::new(self.index, self.graph, self.settings.clone())
        });
        while let Some(finding) = search.resume(budget) {
            let Finding::Run(run) = finding else { return Turn::Finished };
            if let Some(solution) = self.judge.examine(&run, Guide::Informed, self.settings.epsilon)
            {
                self.judge.submit(solution);
                return Turn::Settled;
            }
            self.rejected += 1;
            budget.spend(10 * run.steps as u64);
        }
        Turn::Paused
    }

    fn counts(&self) -> Vec<(String, u64)> {
        let Some(search) = &self.search else { return Vec::new() };
        let counts = [
            ("prefixes", search.prefixes),
            ("re-timings", search.retimings),
            ("rejected runs", self.rejected),
        ];
        counts.map(|(name, count)| (name.to_owned(), count)).into()
    }
}
