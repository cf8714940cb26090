//! One best-first search over run prefixes. It can be paused and resumed.

use std::hash::BuildHasher;
use std::ops::RangeInclusive;

use rustc_hash::{FxBuildHasher, FxHashMap};

use super::Strategy;
use super::ambition::Ambition;
use super::frontier::{Frontier, Move};
use super::relaxation::{Estimate, Estimator, Graph};
use super::retime::{Target, retime};
use super::tree::{Node, NodeId, Tree};
use super::world::{Index, Moment, Simulator, State};
use crate::budget::Budget;
use crate::math::Formula;
use crate::network::{Label, LabelId, Role, Run};

/// A search that has grown this large starts afresh, with other random points and more room.
const FIRST_MEMORY: usize = 120 << 20;

#[derive(Clone, Debug)]
pub struct InformedSettings {
    pub strategy: Strategy,
    pub epsilon: f64,
    /// The lengths that a run may have.
    pub steps: RangeInclusive<usize>,
    pub max_dwell: Option<f64>,
    pub seed: u64,
}

pub enum Finding {
    Run(Run),
    /// There is nothing left to try, which proves nothing.
    Exhausted,
}

pub struct InformedSearch<'a> {
    index: &'a Index<'a>,
    settings: InformedSettings,
    simulator: Simulator<'a>,
    estimator: Estimator<'a>,
    random: fastrand::Rng,
    tree: Tree,
    frontier: Frontier,
    memory: usize,
    /// How often each skeleton was offered for re-timing to each target.
    offered: FxHashMap<(u64, Option<LabelId>), u32>,
    best: f32,
    found: Option<Run>,
    /// Once a run is known: its cost, and how this round goes about beating it.
    cost_to_beat: Option<f64>,
    ambition: Option<Ambition>,
    /// The choices that the flags allow in the state at hand.
    candidates: Vec<u32>,
    work: u64,
    retiming_work: u64,
    pub prefixes: u64,
    pub retimings: u64,
}

impl<'a> InformedSearch<'a> {
    pub fn new(index: &'a Index<'a>, graph: &'a Graph, settings: InformedSettings) -> Self {
        Self {
            index,
            simulator: Simulator::new(index, settings.epsilon),
            estimator: Estimator::new(index, graph),
            random: fastrand::Rng::with_seed(settings.seed),
            settings,
            tree: Tree::default(),
            frontier: Frontier::default(),
            memory: FIRST_MEMORY,
            offered: FxHashMap::default(),
            best: f32::INFINITY,
            found: None,
            cost_to_beat: None,
            ambition: None,
            candidates: Vec::new(),
            work: 0,
            retiming_work: 0,
            prefixes: 0,
            retimings: 0,
        }
    }

    /// An urgent label that was seen to fire without end.
    pub fn endless(&self) -> Option<LabelId> {
        self.simulator.endless
    }

    /// From now on, searches in rounds for runs that cost less than this, or may once polished.
    pub fn look_below(&mut self, cost: f64) {
        self.cost_to_beat = Some(cost);
    }

    /// None if the budget ran out first.
    pub fn resume(&mut self, budget: &mut Budget) -> Option<Finding> {
        while !budget.is_exhausted() && self.found.is_none() {
            let before = budget.spent();
            let is_full = self.tree.bytes + self.frontier.bytes() > self.memory;
            let is_over = self.cost_to_beat.is_some()
                && self.ambition.is_none_or(|round| self.work > round.ends_at);
            let next = if is_full || is_over { None } else { self.next_move() };
            match next {
                Some((node, step)) => self.make(node, step, budget),
                None if is_full || self.cost_to_beat.is_some() || self.work == 0 => {
                    self.memory += if is_full { self.memory / 8 } else { 0 };
                    self.restart();
                }
                None => return Some(Finding::Exhausted),
            }
            budget.spend(1 + self.simulator.take_work() + self.estimator.take_work());
            self.work += budget.spent() - before;
            if let Some((_, Move::Retime(_))) = next {
                self.retiming_work += budget.spent() - before;
            }
        }
        let run = self.found.take()?;
        self.ambition = None;
        Some(Finding::Run(run))
    }

    fn restart(&mut self) {
        (self.tree, self.frontier, self.offered) = Default::default();
        self.best = f32::INFINITY;
        self.simulator.log.clear();
        if let Ok(state) = self.simulator.start() {
            let initial = self.index.network.cost.eval(&state.values);
            self.ambition = self
                .cost_to_beat
                .map(|best| Ambition::draw(initial, best, self.work, &mut self.random));
            self.admit(None, state, true);
        }
    }

    fn next_move(&mut self) -> Option<(NodeId, Move)> {
        let strategy = &self.settings.strategy;
        let is_owed = (self.retiming_work as f32) < strategy.retiming * self.work as f32;
        (if is_owed { self.frontier.pop_retiming() } else { None })
            .or_else(|| {
                (self.random.f32() < strategy.exploration)
                    .then(|| self.frontier.pop_random(&mut self.random))?
            })
            .or_else(|| self.frontier.pop())
            .or_else(|| self.frontier.pop_retiming())
    }

    fn make(&mut self, id: NodeId, step: Move, budget: &mut Budget) {
        self.simulator.log.clear();
        let node = self.tree.node(id);
        match step {
            Move::Expand => {
                self.index.choices.gather(&node.state.flags, &mut self.candidates);
                let choices: Vec<_> = self.enabled(&node.state).map(Move::Choose).collect();
                for step in [Move::Wait].into_iter().chain(choices) {
                    if self.found.is_none() {
                        self.make(id, step, budget);
                    }
                }
            }
            Move::Choose(label) => {
                if let Some(state) = self.simulator.after_choice(&node.state, label) {
                    self.admit(Some(id), state, false);
                }
            }
            Move::Wait => self.wait(id),
            Move::Sample(round) => {
                self.sample(id);
                self.offer_sample(id, round + 1);
            }
            Move::Retime(target) => self.retime(id, target, budget),
        }
    }

    fn label(&self, label: LabelId) -> &'a Label {
        &self.index.network.labels[label.index()]
    }

    fn allowed<'s>(&'s self, state: &'s State) -> impl Iterator<Item = LabelId> + 's {
        self.candidates
            .iter()
            .map(|&number| LabelId(number))
            .filter(|&label| state.is_canonical(self.label(label)))
    }

    fn enabled<'s>(&'s self, state: &'s State) -> impl Iterator<Item = LabelId> + 's {
        self.allowed(state).filter(|&label| state.meets(&self.label(label).guard))
    }

    fn wait(&mut self, id: NodeId) {
        let (index, state) = (self.index, &self.tree.node(id).state);
        index.choices.gather(&state.flags, &mut self.candidates);
        let guards =
            self.allowed(state).map(|label| &self.label(label).guard).chain([&index.network.goal]);
        let wanted: Vec<&Formula> =
            guards.filter(|guard| index.timing_matters(guard, state)).collect();
        let (began, moment) =
            (state.time(), self.simulator.next_moment(state, &wanted, f64::INFINITY));
        let (next, span) = match moment {
            Moment::News(next) | Moment::Quiet(next) | Moment::Wall(Some(next)) => {
                let span = next.time() - began;
                (Some(next), span)
            }
            Moment::Wall(None) | Moment::Never(false) => (None, 0.0),
            Moment::Never(true) => (None, f64::INFINITY),
        };
        self.tree.nodes[id as usize].span = span;
        if let Some(next) = next {
            self.admit(Some(id), next, true);
        }
        if span > 2e-3 {
            (0..self.settings.strategy.samples).for_each(|_| self.sample(id));
            self.offer_sample(id, 1);
        }
    }

    fn offer_sample(&mut self, id: NodeId, round: u32) {
        let node = self.tree.node(id);
        let rank = node.rank + self.settings.strategy.sample_handicap * round as f32;
        self.frontier.push(id, Move::Sample(round), rank, false, kind(node));
    }

    /// Waits for a random part of the span: evenly spread, near its end, or at any scale.
    fn sample(&mut self, id: NodeId) {
        let node = self.tree.node(id);
        let (span, share) = (node.span, self.random.f64());
        let scaled = |low: f64, high: f64| low * (high / low).powf(share);
        let delay = match self.random.u8(..4) {
            _ if span > 1e5 => scaled(0.1, if self.random.bool() { 30.0 } else { span.min(1e4) }),
            0 => span - scaled(span / 200.0, span / 2.0),
            1 => scaled((span / 20.0).min(0.1), span),
            _ => span * share,
        };
        self.simulator.log.clear();
        if let Some(state) = self.simulator.after_delay(&node.state, delay) {
            self.admit(Some(id), state, true);
        }
    }

    fn retime(&mut self, id: NodeId, target: Option<LabelId>, budget: &mut Budget) {
        // Mostly the last few choices; the whole of a long prefix costs more and is tried less often.
        let window = 10 << (self.retimings + 1).trailing_zeros().min(5);
        self.retimings += 1;
        let node = self.tree.node(id);
        let is_far = |&other: &NodeId| self.tree.node(other).choices + window < node.choices;
        let root = self.tree.lineage(id).find(is_far).unwrap_or(0);
        let prefix = (&self.tree.choices(Some(root), id)[..], node.state.time());
        let target = target.map_or(Target::Condition(&self.index.network.goal), Target::Choice);
        let mut allowance = budget.fresh(u64::from(window) * 30);
        let state = retime(
            &mut self.simulator,
            &self.tree.node(root).state,
            prefix,
            target,
            self.settings.epsilon,
            &mut allowance,
        );
        budget.spend(allowance.spent());
        if let Some(state) = state {
            self.admit(Some(root), state, true);
        }
    }

    /// Takes in the prefix that the simulator's log adds to `parent`.
    fn admit(&mut self, parent: Option<NodeId>, state: State, has_waited: bool) {
        let (index, steps) = (self.index, self.index.steps(state.jumps));
        let bounds = &self.settings.steps;
        let cost = index.network.cost.eval(&state.values);
        if steps > *bounds.end() || self.ambition.is_some_and(|round| round.prunes(cost)) {
            return;
        }
        let may_end =
            steps >= *bounds.start() && self.ambition.is_none_or(|round| round.accepts(cost));
        let Some(modes) = self.tree.discover(index, &state, *bounds != (0..=usize::MAX)) else {
            return;
        };
        self.prefixes += 1;
        let from = parent.map(|id| self.tree.node(id));
        let log = self.simulator.log.iter();
        let taken: smallvec::SmallVec<_> = self.simulator.choices().collect();
        let skeleton = log.fold(from.map_or(0, |node| node.skeleton), |hash, (_, label)| {
            FxBuildHasher.hash_one((hash, label))
        });
        let (choices, rank) = from.map_or((0, 0.0), |node| (node.choices, node.rank));
        let node = Node {
            choices: choices + taken.len() as u32,
            state,
            parent,
            taken,
            skeleton,
            rank,
            span: 0.0,
        };
        if may_end && node.state.meets(&index.network.goal) && self.found.is_none() {
            let mut choices = parent.map_or(Vec::new(), |parent| self.tree.choices(None, parent));
            choices.extend(&node.taken);
            self.found = Some(self.simulator.conclude(&node.state, choices));
        }
        index.choices.gather(&node.state.flags, &mut self.candidates);
        let broken = self.simulator.broken(&node.state).next();
        if let Some(invariant) = broken {
            return self.offer_repairs(node, &invariant.condition);
        }
        match self.estimator.estimate(&node.state) {
            Some(estimate) => self.offer_moves(node, modes, &estimate, has_waited),
            None if self.settings.strategy.retiming > 0.0 => self.offer_salvage(node),
            None => {}
        }
    }

    /// No time can pass, so only a jump that mends the invariant at this instant is of use.
    fn offer_repairs(&mut self, node: Node, broken: &Formula) {
        let mends = |label: &LabelId| {
            self.label(*label).effects.iter().any(|effect| {
                let mut helps = false;
                broken.each_atom(&mut |atom| {
                    helps |= !node.state.meets(atom)
                        && match atom {
                            Formula::Flag(flag, value) => {
                                if *value { &effect.set } else { &effect.clear }.contains(flag)
                            }
                            Formula::Compare(c) => {
                                c.reads(&|var| effect.updates.iter().any(|u| u.var == var))
                            }
                            _ => false,
                        }
                });
                helps
            }) && self.simulator.earliest(&node.state, *label, false) <= node.state.time()
        };
        let repairs: Vec<_> = self.enabled(&node.state).filter(mends).collect();
        if !repairs.is_empty() || node.parent.is_none() {
            let (rank, kind) = (node.rank + 1.0, kind(&node));
            let id = self.tree.push(node);
            repairs
                .into_iter()
                .for_each(|label| self.frontier.push(id, Move::Choose(label), rank, false, kind));
        }
    }

    /// A dead end for these dwell times may not be one for others.
    fn offer_salvage(&mut self, node: Node) {
        if node.parent.is_some() && self.index.timing_matters(&self.index.network.goal, &node.state)
        {
            let id = self.tree.push(node);
            self.offer_retiming(id, None);
        }
    }

    fn offer_moves(&mut self, mut node: Node, modes: u64, estimate: &Estimate, has_waited: bool) {
        let strategy = self.settings.strategy;
        let enabled: Vec<_> = self.enabled(&node.state).collect();
        let situation = FxBuildHasher.hash_one((modes, &enabled));
        let repeats =
            self.tree.repeats(situation, estimate.distance, if has_waited { 1e-4 } else { 0.02 });
        node.rank = strategy.rank(estimate, node.choices, repeats);
        if let (Some(round), Some(first)) = (self.ambition, self.tree.nodes.first()) {
            let cost = self.index.network.cost.eval(&node.state.values);
            node.rank += round.handicap(cost, first.rank) + round.noise * self.random.f32();
        }
        if estimate.steps < self.best {
            self.best = estimate.steps;
            self.frontier.boost();
        }
        let is_missed =
            |guard| self.index.timing_matters(guard, &node.state) && !node.state.meets(guard);
        let planned = self.allowed(&node.state).filter(|label| estimate.labels.contains(label));
        let mut targets: Vec<_> =
            planned.filter(|&label| is_missed(&self.label(label).guard)).map(Some).collect();
        targets.extend(is_missed(&self.index.network.goal).then_some(None));

        let (rank, kind, id) = (node.rank, kind(&node), self.tree.push(node));
        targets.into_iter().for_each(|target| self.offer_retiming(id, target));
        if strategy.is_eager {
            return self.frontier.push(id, Move::Expand, rank, false, kind);
        }
        let (preferred, others): (Vec<_>, Vec<_>) =
            enabled.into_iter().partition(|label| estimate.labels.contains(label));
        // Stopping a timer early is seldom what it was started for.
        let (stops, preferred): (Vec<_>, Vec<_>) = preferred
            .into_iter()
            .partition(|&label| matches!(self.label(label).role, Role::Stop(_)));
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

    fn offer_retiming(&mut self, id: NodeId, target: Option<LabelId>) {
        let (node, strategy) = (self.tree.node(id), &self.settings.strategy);
        if node.choices == 0 || strategy.retiming == 0.0 {
            return;
        }
        let offers = self.offered.entry((node.skeleton, target)).or_default();
        *offers += 1;
        if offers.is_power_of_two() {
            let length = node.choices as f32 * (1.0 - strategy.retiming_rank).max(0.0);
            let rank = strategy.retiming_rank * node.rank + length + offers.ilog2() as f32;
            self.frontier.push(id, Move::Retime(target), rank, false, 0);
        }
    }
}

fn kind(node: &Node) -> u64 {
    u64::from(node.choices) << 32 | node.rank as u64
}
