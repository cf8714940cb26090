//! Best-first search over run prefixes.

mod frontier;
mod tree;

use std::hash::BuildHasher;

use frontier::{Frontier, Move};
use rustc_hash::{FxBuildHasher, FxHashMap};
use tree::{Node, NodeId, Tree};

use super::probe::Probe;
use super::relaxation::Estimate;
use super::retime::Target;
use super::search::{Furthest, Round, Step};
use super::strategy::Weights;
use super::world::{Moment, State};
use crate::budget::Budget;
use crate::math::Formula;
use crate::network::Run;

/// The bytes at which the first round gives way to another; each later one may grow larger.
const FIRST_MEMORY: f64 = 100e6;

pub struct BestFirst {
    weights: Weights,
    tree: Tree,
    frontier: Frontier,
    memory: usize,
    /// How many prefixes in a row may bring no progress.
    patience: u64,
    /// How often each skeleton was offered for re-timing to each target.
    offered: FxHashMap<(u64, Target), u32>,
    /// The fewest steps left that were seen, and where.
    best: (f32, NodeId),
    found: Option<Run>,
    work: u64,
    retiming_work: u64,
}

impl Round for BestFirst {
    fn step(&mut self, probe: &mut Probe, budget: &mut Budget) -> Step {
        if let Some(run) = self.found.take() {
            return Step::Found(run);
        }
        if self.tree.bytes + self.frontier.bytes() > self.memory
            || (self.tree.nodes.len() as u64).saturating_sub(2 * u64::from(self.best.1))
                > self.patience
        {
            return Step::Stale;
        }
        let Some((node, step)) = self.next_move(probe) else { return Step::Exhausted };
        let before = budget.spent();
        self.make(probe, node, step, budget);
        probe.charge(budget);
        self.work += budget.spent() - before;
        self.retiming_work += if let Move::Retime(_) = step { budget.spent() - before } else { 0 };
        Step::Continue
    }

    fn furthest(&self) -> Option<Furthest> {
        let node = self.tree.nodes.get(self.best.1 as usize)?;
        let (choices, state) = (node.choices as usize, node.state.clone());
        Some(Furthest { choices, state, remaining: self.best.0.into() })
    }
}

impl BestFirst {
    /// The simulator's log holds what led to `start`.
    pub fn new(
        probe: &mut Probe,
        start: State,
        weights: Weights,
        patience: u64,
        round: u32,
    ) -> Self {
        let (tree, frontier, offered, found, work, retiming_work) = Default::default();
        let (memory, best) =
            ((FIRST_MEMORY * (1.0 + f64::from(round) / 8.0)) as usize, (f32::INFINITY, 0));
        let mut search = Self {
            weights,
            tree,
            frontier,
            memory,
            patience,
            offered,
            best,
            found,
            work,
            retiming_work,
        };
        search.admit(probe, None, start, true);
        search
    }

    fn next_move(&mut self, probe: &mut Probe) -> Option<(NodeId, Move)> {
        let is_owed = (self.retiming_work as f32) < self.weights.retiming * self.work as f32;
        (if is_owed { self.frontier.pop_retiming() } else { None })
            .or_else(|| {
                (probe.random.f32() < self.weights.exploration)
                    .then(|| self.frontier.pop_random(&mut probe.random))?
            })
            .or_else(|| self.frontier.pop())
            .or_else(|| self.frontier.pop_retiming())
    }

    fn make(&mut self, probe: &mut Probe, id: NodeId, step: Move, budget: &mut Budget) {
        probe.simulator.log.clear();
        let node = self.tree.node(id);
        match step {
            Move::Expand => {
                let choices = probe.enabled(&node.state).into_iter().map(Move::Choose);
                for step in [Move::Wait].into_iter().chain(choices) {
                    if self.found.is_none() && !budget.is_cancelled() {
                        self.make(probe, id, step, budget);
                    }
                }
            }
            Move::Choose(label) => {
                if let Some(state) = probe.simulator.after_choice(&node.state, label) {
                    self.admit(probe, Some(id), state, false);
                }
            }
            Move::Wait => self.wait(probe, id),
            Move::Sample(round) => {
                self.sample(probe, id);
                self.offer_sample(id, round + 1);
            }
            Move::Retime(target) => {
                let window = probe.retiming_window();
                let is_far =
                    |&other: &NodeId| self.tree.node(other).choices + window < node.choices;
                let root = self.tree.lineage(id).find(is_far).unwrap_or(0);
                let prefix = (&self.tree.choices(Some(root), id)[..], node.state.time());
                if let Some(state) =
                    probe.retime(&self.tree.node(root).state, prefix, target, budget)
                {
                    self.admit(probe, Some(root), state, true);
                }
            }
        }
    }

    fn wait(&mut self, probe: &mut Probe, id: NodeId) {
        let state = &self.tree.node(id).state;
        let (began, wanted) = (state.time(), probe.wanted(state));
        let moment = probe.simulator.next_moment(state, &wanted, f64::INFINITY);
        let is_news = matches!(moment, Moment::News(_));
        let (span, next) = match moment {
            Moment::News(next) | Moment::Quiet(next) | Moment::Wall(Some(next)) => {
                (next.time() - began, Some(next))
            }
            Moment::Wall(None) | Moment::Never(false) => (0.0, None),
            Moment::Never(true) => (f64::INFINITY, None),
        };
        self.tree.nodes[id as usize].span = span;
        let leads_on = next.is_some_and(|next| self.admit(probe, Some(id), next, true)) && is_news;
        // Re-timing is for what waiting does not bring.
        for target in std::mem::take(&mut self.tree.nodes[id as usize].missed)
            .into_iter()
            .filter(|_| !leads_on)
        {
            self.offer_retiming(id, target, 1.0);
        }
        if span > 2e-3 {
            (0..self.weights.samples).for_each(|_| self.sample(probe, id));
            self.offer_sample(id, 1);
        }
    }

    fn offer_sample(&mut self, id: NodeId, round: u32) {
        let node = self.tree.node(id);
        let rank = node.rank + self.weights.sample_handicap * round as f32;
        self.frontier.push(id, Move::Sample(round), rank, false, node.kind());
    }

    /// Waits for a random part of the span: evenly spread, near its end, or at any scale.
    fn sample(&mut self, probe: &mut Probe, id: NodeId) {
        let node = self.tree.node(id);
        let span = node.span;
        let delay = match probe.random.u8(..4) {
            0 if span > 1e5 => probe.at_any_scale(0.1, span.min(1e4)),
            _ if span > 1e5 => probe.at_any_scale(0.1, 30.0),
            0 => span - probe.at_any_scale(span / 200.0, span / 2.0),
            1 => probe.at_any_scale((span / 20.0).min(0.1), span),
            _ => span * probe.random.f64(),
        };
        probe.simulator.log.clear();
        if let Some(state) = probe.simulator.after_delay(&node.state, delay) {
            self.admit(probe, Some(id), state, true);
        }
    }

    /// Takes in the prefix that the simulator's log adds to `parent`. False if it is a dead end.
    fn admit(
        &mut self,
        probe: &mut Probe,
        parent: Option<NodeId>,
        state: State,
        has_waited: bool,
    ) -> bool {
        if probe.is_out_of_bounds(&state) {
            return false;
        }
        let counts_jumps = probe.steps != (0..=usize::MAX);
        let Some(modes) = self.tree.discover(probe.index, &state, counts_jumps) else {
            return true;
        };
        probe.prefixes += 1;
        let (choices, skeleton, rank) = parent
            .map(|id| self.tree.node(id))
            .map_or((0, 0, 0.0), |node| (node.choices, node.skeleton, node.rank));
        let skeleton = probe
            .simulator
            .log
            .iter()
            .fold(skeleton, |hash, (_, label)| FxBuildHasher.hash_one((hash, label)));
        let taken: smallvec::SmallVec<_> = probe.simulator.choices().collect();
        let choices = choices + taken.len() as u32;
        let node =
            Node { state, parent, taken, choices, skeleton, rank, span: 0.0, missed: Vec::new() };
        if self.found.is_none() && probe.may_end(&node.state) {
            let mut choices = parent.map_or(Vec::new(), |parent| self.tree.choices(None, parent));
            choices.extend(&node.taken);
            self.found = Some(probe.simulator.conclude(&node.state, choices));
        }
        let broken = probe.simulator.broken(&node.state).next();
        if let Some(invariant) = broken {
            self.offer_repairs(probe, node, &invariant.condition);
        } else if let Some(estimate) = probe.estimator.estimate(&node.state) {
            self.offer_moves(probe, node, modes, &estimate, has_waited);
        } else {
            // A dead end for these dwell times may not be one for others.
            if parent.is_some() && !probe.missed(&node.state, None).is_empty() {
                let id = self.tree.push(node);
                self.offer_retiming(id, Target::Goal, 0.0);
            }
            return false;
        }
        true
    }

    /// No time can pass, so only a jump that mends the invariant at this instant is of use.
    fn offer_repairs(&mut self, probe: &mut Probe, node: Node, broken: &Formula) {
        let mut repairs = probe.enabled(&node.state);
        repairs.retain(|&label| {
            let mut helps = false;
            for effect in &probe.label(label).effects {
                broken.each_atom(&mut |atom| {
                    helps |= !node.state.meets(atom)
                        && match atom {
                            Formula::Flag(flag, true) => effect.set.contains(flag),
                            Formula::Flag(flag, false) => effect.clear.contains(flag),
                            Formula::Compare(c) => {
                                c.reads(&|var| effect.updates.iter().any(|u| u.var == var))
                            }
                            _ => false,
                        }
                });
            }
            helps && probe.simulator.earliest(&node.state, label, false) <= node.state.time()
        });
        if !repairs.is_empty() || node.parent.is_none() {
            let (rank, kind) = (node.rank + 1.0, node.kind());
            let id = self.tree.push(node);
            repairs
                .into_iter()
                .for_each(|label| self.frontier.push(id, Move::Choose(label), rank, false, kind));
        }
    }

    fn offer_moves(
        &mut self,
        probe: &mut Probe,
        mut node: Node,
        modes: u64,
        estimate: &Estimate,
        has_waited: bool,
    ) {
        let (weights, enabled) = (self.weights, probe.enabled(&node.state));
        let situation = FxBuildHasher.hash_one((modes, &enabled));
        let repeats =
            self.tree.repeats(situation, estimate.distance, if has_waited { 1e-4 } else { 0.02 });
        node.rank = estimate.steps
            + weights.distance * estimate.distance
            + weights.choices * node.choices as f32
            + weights.repeats * (repeats as f32).sqrt()
            + weights.time * node.state.time() as f32
            + weights.noise * probe.random.f32();
        if weights.familiarity > 0.0 && !self.tree.is_novel(&node.state, estimate.steps) {
            node.rank += weights.familiarity;
        }
        if let (Some(round), Some(first)) = (probe.ambition, self.tree.nodes.first()) {
            node.rank += round.handicap(probe.cost(&node.state), first.rank)
                + round.noise * probe.random.f32();
        }
        node.missed = probe.missed(&node.state, Some(estimate));
        let (rank, kind, id) = (node.rank, node.kind(), self.tree.push(node));
        if estimate.steps < self.best.0 {
            self.best = (estimate.steps, id);
            self.frontier.boost();
        }
        if weights.is_eager {
            return self.frontier.push(id, Move::Expand, rank, false, kind);
        }
        let (preferred, others): (Vec<_>, Vec<_>) =
            enabled.into_iter().partition(|label| estimate.labels.contains(label));
        // Stopping a timer early is seldom what it was started for.
        let (stops, preferred): (Vec<_>, Vec<_>) =
            preferred.into_iter().partition(|&label| probe.is_stop(label));
        preferred
            .into_iter()
            .for_each(|label| self.frontier.push(id, Move::Choose(label), rank, true, kind));
        self.frontier.push(id, Move::Wait, rank, estimate.waits, kind);
        stops
            .into_iter()
            .for_each(|label| self.frontier.push(id, Move::Choose(label), rank, true, kind));
        others
            .into_iter()
            .for_each(|label| self.frontier.push(id, Move::Choose(label), rank, false, kind));
    }

    fn offer_retiming(&mut self, id: NodeId, target: Target, handicap: f32) {
        let (node, weights) = (self.tree.node(id), &self.weights);
        let offers = self.offered.entry((node.skeleton, target)).or_default();
        *offers += 1;
        if offers.is_power_of_two() && node.choices > 0 {
            let length = node.choices as f32 * (1.0 - weights.retiming_rank).max(0.0);
            let rank =
                weights.retiming_rank * node.rank + length + offers.ilog2() as f32 + 3.0 * handicap;
            self.frontier.push(id, Move::Retime(target), rank, false, 0);
        }
    }
}
