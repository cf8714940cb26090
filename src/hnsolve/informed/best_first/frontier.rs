//! The extensions still to be tried, in several orders that take turns (Röger and Helmert, 2010).

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::tree::NodeId;
use crate::hnsolve::informed::retime::Target;
use crate::network::LabelId;

/// How many extra turns the preferred extensions get after each step of progress.
const BOOST: i32 = 200;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Move {
    /// Every move from the node, at once.
    Expand,
    Choose(LabelId),
    /// Until the next moment.
    Wait,
    /// Until a point before the next moment, for the given time.
    Sample(u32),

    Retime(Target),
}

/// Entries by rank, and then oldest first.
#[derive(Default)]
pub struct Queue(BinaryHeap<Reverse<u64>>);

impl Queue {
    fn push(&mut self, rank: f32, entry: usize) {
        self.0.push(Reverse(u64::from(rank.max(0.0).to_bits()) << 32 | entry as u64));
    }

    fn pop(&mut self) -> Option<usize> {
        self.0.pop().map(|Reverse(key)| key as u32 as usize)
    }
}

#[derive(Default)]
pub struct Frontier {
    /// None once taken.
    entries: Vec<Option<(NodeId, Move)>>,
    all: Queue,
    preferred: Queue,
    retimings: Queue,
    /// Entries by kind of prefix, for picking at random (Xie, Müller, Holte and Imai, 2014).
    kinds: indexmap::IndexMap<u64, Vec<u32>, rustc_hash::FxBuildHasher>,
    credit: i32,
}

impl Frontier {
    pub fn push(&mut self, node: NodeId, step: Move, rank: f32, is_preferred: bool, kind: u64) {
        let entry = self.entries.len();
        self.entries.push(Some((node, step)));
        if let Move::Retime(_) = step {
            return self.retimings.push(rank, entry);
        }
        self.all.push(rank, entry);
        self.kinds.entry(kind).or_default().push(entry as u32);
        if is_preferred {
            self.preferred.push(rank, entry);
        }
    }

    pub fn boost(&mut self) {
        self.credit = BOOST;
    }

    pub fn pop(&mut self) -> Option<(NodeId, Move)> {
        loop {
            let preferred = if self.credit > 0 { self.preferred.pop() } else { None };
            let entry = preferred.or_else(|| self.all.pop())?;
            if let Some(found) = self.entries[entry].take() {
                self.credit =
                    if preferred.is_some() { self.credit - 1 } else { self.credit.max(1) };
                return Some(found);
            }
        }
    }

    pub fn pop_random(&mut self, random: &mut fastrand::Rng) -> Option<(NodeId, Move)> {
        while !self.kinds.is_empty() {
            let kind = random.usize(..self.kinds.len());
            let entries = &mut self.kinds[kind];
            let entry = entries.swap_remove(random.usize(..entries.len()));
            if entries.is_empty() {
                self.kinds.swap_remove_index(kind);
            }
            if let Some(found) = self.entries[entry as usize].take() {
                return Some(found);
            }
        }
        None
    }

    pub fn pop_retiming(&mut self) -> Option<(NodeId, Move)> {
        self.entries[self.retimings.pop()?].take()
    }

    pub fn bytes(&self) -> usize {
        32 * self.entries.len()
    }
}
