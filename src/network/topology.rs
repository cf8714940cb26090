//! What the graphs of the automata say by themselves, with the numbers ignored.

use std::cmp::Reverse;
use std::collections::VecDeque;

use super::{Automata, reads_modes};
use crate::math::Flag;

pub struct Topology {
    /// The automata in the order in which they choose: those that know more labels go first,
    /// because their choice leaves the others least.
    pub(super) order: Vec<usize>,
    /// Each automaton's place in that order.
    pub(super) places: Vec<usize>,
    /// For each label, the automata that know it, in that order.
    pub(super) owners: Vec<Vec<usize>>,
    /// For each mode, its jumps and staying put, best first.
    pub(super) options: Vec<Vec<Option<usize>>>,
    /// For each mode, the pairs of a label and a jump with it, in order.
    pub(super) by_label: Vec<Vec<(usize, usize)>>,
    /// The automata with an invariant that reads modes.
    pub(super) observers: Vec<usize>,
    to_goal: Vec<usize>,
}

impl Topology {
    pub fn new(network: &Automata) -> Self {
        let mut order: Vec<usize> = (0..network.automata.len()).collect();
        order.sort_by_key(|&automaton| Reverse(network.automata[automaton].labels.len()));
        let (mut places, mut owners) = (order.clone(), vec![Vec::new(); network.labels.len()]);
        for (place, &automaton) in order.iter().enumerate() {
            places[automaton] = place;
            network.automata[automaton].labels.iter().for_each(|&l| owners[l].push(automaton));
        }

        let edges = || network.jumps.iter().map(|jump| (jump.from, jump.to));
        let costs = distances(network, network.initial_modes(), edges());
        let goals = (0..).map(Flag).zip(&network.modes).filter(|(_, mode)| mode.is_goal);
        let backwards = edges().map(|(from, to)| (to, from));
        let to_goal = distances(network, goals.map(|goal| goal.0).collect(), backwards);

        // The paper's cost is the distance from the initial mode. A silent jump is rarely needed.
        let rank = |option: &Option<usize>| match option.map(|jump| &network.jumps[jump]) {
            Some(jump) => (if jump.labels.is_empty() { 2 } else { 0 }, costs[jump.to.index()]),
            None => (1, 0),
        };
        let (mut options, mut by_label) = (Vec::new(), Vec::new());
        for mode in &network.modes {
            let mut own: Vec<_> = mode.jumps.iter().copied().map(Some).chain([None]).collect();
            own.sort_by_key(rank);
            options.push(own);
            let pairs = |&jump: &usize| network.jumps[jump].labels.iter().map(move |&l| (l, jump));
            let mut own: Vec<_> = mode.jumps.iter().flat_map(pairs).collect();
            own.sort_unstable();
            by_label.push(own);
        }
        let observing = network.modes.iter().filter(|mode| reads_modes(&mode.invariant));
        let mut observers: Vec<_> = observing.map(|mode| mode.automaton).collect();
        observers.dedup();
        Self { order, places, owners, options, by_label, observers, to_goal }
    }

    /// The fewest jumps from the mode to a goal mode of its automaton; `usize::MAX` if none do.
    pub fn distance_to_goal(&self, mode: Flag) -> usize {
        self.to_goal[mode.index()]
    }
}

fn distances(
    network: &Automata,
    sources: Vec<Flag>,
    edges: impl Iterator<Item = (Flag, Flag)>,
) -> Vec<usize> {
    let mut successors = vec![Vec::new(); network.modes.len()];
    edges.for_each(|(from, to)| successors[from.index()].push(to));
    let mut distances = vec![usize::MAX; network.modes.len()];
    let mut open: VecDeque<_> = sources.into_iter().map(|mode| (mode, 0)).collect();
    while let Some((mode, distance)) = open.pop_front() {
        if distances[mode.index()] == usize::MAX {
            distances[mode.index()] = distance;
            open.extend(successors[mode.index()].iter().map(|&next| (next, distance + 1)));
        }
    }
    distances
}
