//! The prefixes found so far, and what is known about states like theirs.

use std::hash::{Hash, Hasher};

use rustc_hash::{FxHashMap, FxHashSet, FxHasher};
use smallvec::SmallVec;

use crate::hnsolve::informed::retime::Target;
use crate::hnsolve::informed::world::{Index, State};
use crate::network::LabelId;

pub type NodeId = u32;

pub struct Node {
    pub state: State,
    pub parent: Option<NodeId>,
    /// The choices between the parent and this node.
    pub taken: SmallVec<[(f64, LabelId); 1]>,
    /// The number of choices in the whole prefix, and a hash of all its labels.
    pub choices: u32,
    pub skeleton: u64,
    pub rank: f32,
    /// How long a wait from here lasts, once that is known.
    pub span: f64,
    /// What to re-time for if that wait leads nowhere.
    pub missed: Vec<Target>,
}

impl Node {
    /// Nodes of one kind are alike in depth and rank.
    pub fn kind(&self) -> u64 {
        u64::from(self.choices) << 32 | self.rank as u64
    }
}

#[derive(Default)]
pub struct Tree {
    pub nodes: Vec<Node>,
    seen: FxHashSet<u64>,
    /// For each combination of modes: the least distance seen, and the visits that did not beat it.
    visits: FxHashMap<u64, (f32, u32)>,
    /// By flag: the fewest steps left of any prefix that ended with it true.
    fewest_steps: Vec<f32>,
    pub bytes: usize,
}

impl Tree {
    pub fn node(&self, id: NodeId) -> &Node {
        &self.nodes[id as usize]
    }

    pub fn push(&mut self, node: Node) -> NodeId {
        self.bytes += size_of::<Node>() + node.state.bytes();
        self.nodes.push(node);
        self.nodes.len() as NodeId - 1
    }

    /// The choices from `root`, or else from the start, to `id`.
    pub fn choices(&self, root: Option<NodeId>, id: NodeId) -> Vec<(f64, LabelId)> {
        let line = self.lineage(id).take_while(|&id| Some(id) != root);
        let mut choices: Vec<_> =
            line.flat_map(|id| self.node(id).taken.iter().rev().copied()).collect();
        choices.reverse();
        choices
    }

    /// The node and its ancestors.
    pub fn lineage(&self, id: NodeId) -> impl Iterator<Item = NodeId> {
        std::iter::successors(Some(id), |&id| self.node(id).parent)
    }

    /// If the state is new, a hash of the part of it that dwell times do not affect.
    pub fn discover(&mut self, index: &Index, state: &State, counts_jumps: bool) -> Option<u64> {
        let mut discrete = FxHasher::default();
        (&state.flags, state.scheduled).hash(&mut discrete);
        let mut timed = FxHasher::default();
        for (var, value) in
            state.values.iter().enumerate().filter(|(var, _)| index.is_relevant[*var])
        {
            let hasher = if index.is_timed[var] { &mut timed } else { &mut discrete };
            hasher.write_i64(if value.is_nan() {
                i64::MIN
            } else {
                (value * 1e7 + 0.5).floor() as i64
            });
        }
        if (state.scheduled as usize) < index.scheduled.len() {
            timed.write_i64((state.time() * 1e7 + 0.5) as i64);
        }
        timed.write_u32(if counts_jumps { state.jumps } else { 0 });
        timed.write_u64(discrete.finish());
        self.seen.insert(timed.finish()).then(|| discrete.finish())
    }

    /// Whether some flag is true that never was with so few steps left.
    pub fn is_novel(&mut self, state: &State, steps: f32) -> bool {
        let mut is_novel = false;
        for flag in state.flags.ones() {
            if self.fewest_steps.len() <= flag.index() {
                self.fewest_steps.resize(flag.index() + 1, f32::INFINITY);
            }
            let fewest = &mut self.fewest_steps[flag.index()];
            is_novel |= steps < *fewest;
            *fewest = fewest.min(steps);
        }
        is_novel
    }

    /// How often these modes were visited without coming at least `progress` nearer.
    pub fn repeats(&mut self, modes: u64, distance: f32, progress: f32) -> u32 {
        let (best, repeats) = self.visits.entry(modes).or_insert((f32::INFINITY, 0));
        if distance < *best - progress {
            *best = distance;
            return 0;
        }
        *repeats += 1;
        *repeats
    }
}
