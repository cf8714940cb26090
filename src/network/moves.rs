//! The joint jumps out of one vector of modes, found one automaton at a time: one step's share of
//! the paper's Algorithms 3 and 4.
//!
//! Invariant: the automata that have chosen agree on their labels. The first to know a label
//! settles whether it fires.

use super::{Automata, Topology};
use crate::budget::Budget;
use crate::math::Flag;

/// How many options tried make one unit of a budget.
const TRIES_PER_UNIT: u64 = 25;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Advance {
    Found,
    Exhausted,
    /// The budget ran out; call again.
    Paused,
}

#[derive(Clone, Copy)]
struct Choice {
    /// An index into the mode's options.
    option: usize,
    jump: Option<usize>,
    /// How many labels had fired before it.
    fired: usize,
}

pub struct Moves {
    from: Vec<Flag>,
    to: Vec<Flag>,
    choices: Vec<Choice>,
    fired: Vec<usize>,
    /// The option that the next automaton tries next; none if the last choice is to be taken back.
    next: Option<usize>,
}

impl Moves {
    pub fn new(from: &[Flag]) -> Self {
        let choices = Vec::with_capacity(from.len());
        Self { from: from.to_vec(), to: from.to_vec(), choices, fired: Vec::new(), next: Some(0) }
    }

    pub fn from(&self) -> &[Flag] {
        &self.from
    }

    /// The modes after the move last found.
    pub fn to(&self) -> &[Flag] {
        &self.to
    }

    /// The jumps of the move last found.
    pub fn jumps(&self) -> impl Iterator<Item = usize> {
        self.choices.iter().filter_map(|choice| choice.jump)
    }

    /// Finds the next move made of options that `allows` lets through. An option is a jump, or none
    /// for staying put, and the mode that it leads to.
    pub fn advance(
        &mut self,
        network: &Automata,
        topology: &Topology,
        mut allows: impl FnMut(Option<usize>, Flag) -> bool,
        budget: &mut Budget,
    ) -> Advance {
        budget.spend(1);
        for tries in 1.. {
            if tries % TRIES_PER_UNIT == 0 {
                budget.spend(1);
                if budget.is_exhausted() {
                    break;
                }
            }
            let Some(option) = self.next.take() else {
                let Some(last) = self.choices.pop() else { return Advance::Exhausted };
                self.fired.truncate(last.fired);
                self.next = Some(last.option + 1);
                continue;
            };
            let Some(&automaton) = topology.order.get(self.choices.len()) else {
                let is_met = |&observer: &usize| self.could_stay(network, topology, observer);
                if self.jumps().next().is_some() && topology.observers.iter().all(is_met) {
                    return Advance::Found;
                }
                continue;
            };
            let from = self.from[automaton];
            let Some(&jump) = topology.options[from.index()].get(option) else { continue };
            self.to[automaton] = jump.map_or(from, |jump| network.jumps[jump].to);
            let labels = jump.map_or(&[][..], |jump| &network.jumps[jump].labels);
            self.next = Some(option + 1);
            if self.synchronises(network, topology, automaton, labels)
                && jump.is_none_or(|jump| self.could_take(network, jump))
                && self.could_stay(network, topology, automaton)
                && allows(jump, self.to[automaton])
            {
                self.choices.push(Choice { option, jump, fired: self.fired.len() });
                self.fired.extend(labels.iter().filter(|&&l| topology.owners[l][0] == automaton));
                self.next = Some(0);
            }
        }
        Advance::Paused
    }

    /// Whether the labels agree with the choices so far, and the automata to come can follow.
    fn synchronises(
        &self,
        network: &Automata,
        topology: &Topology,
        automaton: usize,
        labels: &[usize],
    ) -> bool {
        let can_follow = |other: usize, label: usize| {
            let pairs = &topology.by_label[self.from[other].index()];
            let own = pairs[pairs.partition_point(|pair| pair.0 < label)..].iter();
            own.take_while(|pair| pair.0 == label).any(|pair| self.could_take(network, pair.1))
        };
        let may_fire = |&label: &usize| match &topology.owners[label][..] {
            [first, rest @ ..] if *first == automaton => rest.iter().all(|&o| can_follow(o, label)),
            _ => self.fired.contains(&label),
        };
        let is_heeded = |l: &usize| labels.contains(l) || !network.automata[automaton].knows(*l);
        self.fired.iter().all(is_heeded) && labels.iter().all(may_fire)
    }

    fn could_take(&self, network: &Automata, jump: usize) -> bool {
        network.could_hold(&network.jumps[jump].guard, &|automaton| Some(self.from[automaton]))
    }

    /// Whether the invariant of the automaton's next mode could hold, given those chosen so far.
    fn could_stay(&self, network: &Automata, topology: &Topology, automaton: usize) -> bool {
        let known =
            |other: usize| (topology.places[other] <= self.choices.len()).then(|| self.to[other]);
        network.could_hold(&network.mode(self.to[automaton]).invariant, &known)
    }
}
