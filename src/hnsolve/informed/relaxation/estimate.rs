//! Finds a cheap relaxed plan from one state.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::graph::{Cause, Gain, Graph, Rule, Subgoal};
use crate::hnsolve::informed::world::{Index, State};
use crate::network::{LabelId, Role};

const NO_RULE: u32 = u32::MAX;
/// Stands in for the uses of a cause that does not help in this state, but might in another.
const UNKNOWN_USES: f32 = 3.0;
const MAX_USES: f32 = 1e4;

#[derive(Clone, Debug, Default)]
pub struct Estimate {
    /// The jumps and waits in the relaxed plan.
    pub steps: f32,
    /// How far the flows in it have to go, on a logarithmic scale.
    pub distance: f32,
    /// Its labels.
    pub labels: Vec<LabelId>,
    /// Whether it needs something that waiting brings nearer.
    pub waits: bool,
}

#[derive(Clone, Copy)]
struct Progress {
    missing: u32,
    cost: f32,
}

pub struct Estimator<'a> {
    index: &'a Index<'a>,
    graph: &'a Graph,
    fresh: Vec<Progress>,
    unconditional: Vec<u32>,
    /// By label.
    prices: Vec<f32>,
    uses: Vec<f32>,
    /// By rule.
    progress: Vec<Progress>,
    /// By subgoal.
    costs: Vec<f32>,
    supporters: Vec<u32>,
    /// By threshold: how far it is from holding.
    deficits: Vec<f64>,
    now: Vec<Subgoal>,
    later: BinaryHeap<Reverse<(u32, Subgoal)>>,
    work: u64,
}

impl<'a> Estimator<'a> {
    pub fn new(index: &'a Index<'a>, graph: &'a Graph) -> Self {
        let fresh: Vec<_> = graph
            .rules
            .iter()
            .map(|rule| Progress { missing: rule.needs.len() as u32, cost: 0.0 })
            .collect();
        // A start pays for its stop, so that starting what will be needed is progress.
        let price = |role| match role {
            Role::Start(_) => 2.0,
            Role::Stop(_) => 0.0,
            _ => 1.0,
        };
        Self {
            index,
            graph,
            unconditional: (0..)
                .zip(&fresh)
                .filter(|(_, rule)| rule.missing == 0)
                .map(|(number, _)| number)
                .collect(),
            prices: index.network.labels.iter().map(|label| price(label.role)).collect(),
            uses: vec![0.0; index.network.labels.len()],
            progress: fresh.clone(),
            fresh,
            costs: vec![0.0; graph.needed_by.len()],
            supporters: vec![NO_RULE; graph.needed_by.len()],
            deficits: vec![0.0; graph.thresholds.len()],
            now: Vec::new(),
            later: BinaryHeap::new(),
            work: 0,
        }
    }

    /// The work since the last call, in the units of a budget.
    pub fn take_work(&mut self) -> u64 {
        std::mem::take(&mut self.work) / 100
    }

    /// None if no run leads from the state to the goal.
    pub fn estimate(&mut self, state: &State) -> Option<Estimate> {
        self.seed(state);
        self.explore(state).then(|| self.extract(state))
    }

    fn seed(&mut self, state: &State) {
        let graph = self.graph;
        self.work +=
            (graph.rules.len() / 8 + graph.literals.len() / 2 + graph.thresholds.len()) as u64 + 30;
        self.progress.copy_from_slice(&self.fresh);
        self.costs.fill(f32::INFINITY);
        self.supporters.fill(NO_RULE);
        self.later.clear();
        self.now.clear();
        self.now.extend(
            graph
                .literals
                .iter()
                .filter(|(flag, value, _)| state.flags.get(*flag) == *value)
                .map(|literal| literal.2),
        );
        self.now.extend(
            graph
                .scheduled
                .iter()
                .filter(|(place, _)| *place >= state.scheduled)
                .map(|pending| pending.1),
        );
        for (threshold, deficit) in graph.thresholds.iter().zip(&mut self.deficits) {
            *deficit = threshold.bound - threshold.value.eval(&state.values);
            let allowed =
                if threshold.is_strict { -1e-9 } else { 1e-6 + 1e-9 * threshold.bound.abs() };
            if *deficit < allowed || deficit.is_nan() && threshold.if_undefined {
                self.now.push(threshold.subgoal);
            }
        }
        self.now.iter().for_each(|&subgoal| self.costs[subgoal as usize] = 0.0);
    }

    /// Dijkstra's algorithm on additive costs; says whether the goal was reached.
    fn explore(&mut self, state: &State) -> bool {
        for position in 0..self.unconditional.len() {
            self.fire(self.unconditional[position], 0.0, 0.0, state);
        }
        loop {
            let subgoal = match self.now.pop() {
                Some(subgoal) => subgoal,
                None => match self.later.pop() {
                    Some(Reverse((cost, subgoal)))
                        if f32::from_bits(cost) > self.costs[subgoal as usize] =>
                    {
                        continue;
                    }
                    Some(Reverse((_, subgoal))) => subgoal,
                    None => return false,
                },
            };
            if subgoal == self.graph.goal {
                return true;
            }
            let (cost, needed_by) =
                (self.costs[subgoal as usize], &self.graph.needed_by[subgoal as usize]);
            self.work += 1 + needed_by.len() as u64 / 2;
            for &number in needed_by {
                let progress = &mut self.progress[number as usize];
                progress.cost += cost;
                progress.missing -= 1;
                if progress.missing == 0 {
                    let total = progress.cost.min(1e30);
                    self.fire(number, total, cost, state);
                }
            }
        }
    }

    fn fire(&mut self, number: u32, base: f32, current: f32, state: &State) {
        let rule = &self.graph.rules[number as usize];
        let result = rule.result as usize;
        if base >= self.costs[result] {
            return;
        }
        let cost = base
            + match rule.cause {
                None => 0.0,
                Some(Cause::Jump(label, _)) => {
                    self.prices[label.index()] + self.repetitions(rule, state) - 1.0
                }
                Some(_) => {
                    1.0 + self
                        .uses_needed(rule, state)
                        .map_or(UNKNOWN_USES, |time| time / (time + 10.0))
                }
            };
        if cost < self.costs[result] {
            self.work += 3;
            self.costs[result] = cost;
            self.supporters[result] = number;
            if cost == current {
                self.now.push(rule.result);
            } else {
                self.later.push(Reverse((cost.to_bits(), rule.result)));
            }
        }
    }

    fn deficit(&self, rule: &Rule) -> f64 {
        self.graph.threshold_of[rule.result as usize]
            .map_or(0.0, |number| self.deficits[number as usize].max(0.0))
    }

    /// How often, or for how long, the rule's cause must act. None if it does not help now.
    fn uses_needed(&self, rule: &Rule, state: &State) -> Option<f32> {
        let gain = match (&rule.gain, rule.cause) {
            (Gain::Whole, _) => return Some(1.0),
            (Gain::Constant(gain), _) => *gain,
            (Gain::Varying(gain), _) => gain.eval(&state.values),
            (Gain::Slope, Some(Cause::Source(number))) => {
                let source = &self.index.network.sources[number as usize].1;
                let threshold =
                    &self.graph.thresholds[self.graph.threshold_of[rule.result as usize]? as usize];
                threshold
                    .value
                    .value_and_slope(&state.values, &|var| source.rate_of(var, &state.values))
                    .1
            }
            (Gain::Slope, _) => return None,
        };
        (gain > 1e-12).then(|| (self.deficit(rule) / gain).min(1e12) as f32)
    }

    fn repetitions(&self, rule: &Rule, state: &State) -> f32 {
        match rule.gain {
            Gain::Whole => 1.0,
            _ => self
                .uses_needed(rule, state)
                .map_or(UNKNOWN_USES, |uses| (uses - 1e-4).ceil().clamp(1.0, MAX_USES)),
        }
    }

    fn extract(&mut self, state: &State) -> Estimate {
        let (index, mut estimate) = (self.index, Estimate::default());
        self.now.clear();
        self.now.push(self.graph.goal);
        while let Some(subgoal) = self.now.pop() {
            let number = std::mem::replace(&mut self.supporters[subgoal as usize], NO_RULE);
            let Some(rule) = self.graph.rules.get(number as usize) else { continue };
            self.work += 3;
            self.now.extend(
                rule.needs.iter().filter(|&&need| self.supporters[need as usize] != NO_RULE),
            );
            match rule.cause {
                None => {}
                Some(Cause::Jump(label, _)) => {
                    let repetitions = self.repetitions(rule, state);
                    let uses = &mut self.uses[label.index()];
                    if *uses == 0.0 {
                        estimate.labels.push(label);
                    }
                    *uses = uses.max(repetitions);
                }
                Some(_) => {
                    let distance = (self.deficit(rule) as f32).ln_1p();
                    estimate.steps += 1.0;
                    estimate.distance += distance;
                    estimate.waits |=
                        rule.needs.iter().all(|&need| self.costs[need as usize] == 0.0);
                }
            }
        }
        for label in &estimate.labels {
            estimate.steps +=
                self.prices[label.index()] + std::mem::take(&mut self.uses[label.index()]) - 1.0;
            let left = match index.network.labels[label.index()].role {
                Role::Scheduled(time) => time - state.time(),
                Role::Stop(timer) if state.flags.get(index.network.timers[timer].running) => {
                    let timer = &index.network.timers[timer];
                    estimate.steps += 1.0;
                    timer.shortest.eval(&state.values) - state.values[timer.clock.index()]
                }
                Role::Start(timer) => {
                    let expected = index.network.timers[timer].expected.eval(&state.values);
                    estimate.distance += (expected.max(0.0) as f32).ln_1p();
                    continue;
                }
                _ => continue,
            };
            estimate.waits |= left > 0.0;
            estimate.distance += (left.max(0.0) as f32).ln_1p();
        }
        estimate
    }
}
