//! The paper's `genRun` (Algorithms 2 to 4): a depth-first search for a run of the discrete
//! abstraction that agrees with the solver's trail.
//!
//! Invariant: from a pair of step and modes that is remembered as dead, no run agrees with the trail
//! up to the level noted with it. So having found none is a proof, as the conflict clause needs.

use rustc_hash::FxHashMap;

use super::shared::Model;
use crate::budget::Budget;
use crate::math::{Flag, Flags};
use crate::network::{Advance, Moves};
use crate::smt::sat::{Literal, Solver};

/// The dead ends are forgotten once they take about this many bytes.
const MEMORY: usize = 64 << 20;

pub enum Suggestion {
    /// The literals of the rest of a run, in order.
    Run(Vec<Literal>),
    Nil,
    Paused,
}

struct Frame {
    moves: Moves,
    /// The labels that the trail says fire in this step.
    firing: Vec<usize>,
    /// The highest level of the trail that has cut off a move here or below.
    blame: usize,
}

pub struct RunGenerator {
    steps: usize,
    seeks_goal: bool,
    /// The search in progress, one frame a step.
    stack: Vec<Frame>,
    dead: FxHashMap<(usize, Flags), usize>,
    /// The keys of `dead` by their level, but for level zero.
    by_level: Vec<Vec<(usize, Flags)>>,
}

impl RunGenerator {
    pub fn new(steps: usize, seeks_goal: bool) -> Self {
        let (stack, dead, by_level) = Default::default();
        Self { steps, seeks_goal, stack, dead, by_level }
    }

    /// Drops the search in progress, which is due whenever the trail changes.
    pub fn interrupt(&mut self) {
        self.stack.clear();
    }

    /// Forgets what rested on the trail above this level.
    pub fn retreat(&mut self, level: usize) {
        self.interrupt();
        for key in self.by_level.drain(self.by_level.len().min(level + 1)..).flatten() {
            self.dead.remove(&key);
        }
    }

    /// Extends the trail's prefix of `first` jumps, fewer than the bound, which leads to `modes`.
    pub fn generate(
        &mut self,
        model: &Model,
        solver: &Solver,
        (first, modes): (usize, &[Flag]),
        budget: &mut Budget,
    ) -> Suggestion {
        let Model { network, topology, encoding, .. } = model;
        if self.stack.is_empty() {
            self.stack.push(Frame::new(model, solver, first, modes, budget));
        }
        while !budget.is_exhausted() {
            let step = first + self.stack.len() - 1;
            let Some(Frame { moves, firing, blame }) = self.stack.last_mut() else { break };
            let left = if self.seeks_goal { self.steps - step - 1 } else { usize::MAX };
            let allows = |jump: Option<usize>, to: Flag| {
                if topology.distance_to_goal(to) > left {
                    return false;
                }
                let objection = objection(model, solver, firing, step, (jump, to));
                objection.inspect(|&level| *blame = level.max(*blame)).is_none()
            };
            match moves.advance(network, topology, allows, budget) {
                Advance::Paused => {}
                Advance::Found if step + 1 == self.steps => {
                    let reached = |automaton: usize| Some(moves.to()[automaton]);
                    if !self.seeks_goal || network.could_hold(&network.goal, &reached) {
                        let literals = (first..).zip(self.stack.drain(..)).flat_map(|(step, f)| {
                            encoding.taking(network, step, &f.moves.jumps().collect::<Vec<_>>())
                        });
                        return Suggestion::Run(literals.collect());
                    }
                }
                Advance::Found => match self.dead.get(&key(model, step + 1, moves.to())) {
                    Some(&level) => *blame = level.max(*blame),
                    None => {
                        let frame = Frame::new(model, solver, step + 1, moves.to(), budget);
                        self.stack.push(frame);
                    }
                },
                Advance::Exhausted => {
                    let (key, level) = (key(model, step, moves.from()), *blame);
                    self.bury(model, key, level);
                    self.stack.pop();
                    let Some(parent) = self.stack.last_mut() else { return Suggestion::Nil };
                    parent.blame = level.max(parent.blame);
                }
            }
        }
        Suggestion::Paused
    }

    fn bury(&mut self, model: &Model, key: (usize, Flags), level: usize) {
        if self.dead.len() * (128 + model.network.modes.len() / 4) > MEMORY {
            self.dead.clear();
            self.by_level.clear();
        }
        if level > 0 {
            self.by_level.resize(self.by_level.len().max(level + 1), Vec::new());
            self.by_level[level].push(key.clone());
        }
        self.dead.insert(key, level);
    }
}

impl Frame {
    fn new(
        model: &Model,
        solver: &Solver,
        step: usize,
        modes: &[Flag],
        budget: &mut Budget,
    ) -> Self {
        let labels = 0..model.network.labels.len();
        budget.spend(labels.len() as u64 / 256);
        let fires = |&label: &usize| solver.value(model.encoding.label(step, label)) == Some(true);
        Self { moves: Moves::new(modes), firing: labels.filter(fires).collect(), blame: 0 }
    }
}

/// The lowest level of the trail that rules out one automaton's option, if any does.
fn objection(
    Model { network, encoding, .. }: &Model,
    solver: &Solver,
    firing: &[usize],
    step: usize,
    (jump, to): (Option<usize>, Flag),
) -> Option<usize> {
    let automaton = network.owner(to);
    let labels = jump.map_or(&[][..], |jump| &network.jumps[jump].labels);
    let taken = jump.map_or_else(|| encoding.stay(step, automaton), |j| encoding.jump(step, j));
    let missed = (firing.iter())
        .filter(|label| !labels.contains(label) && network.automata[automaton].knows(**label))
        .map(|&label| !encoding.label(step, label));
    ([taken, encoding.mode(step + 1, to)].into_iter().chain(missed))
        .filter(|&literal| solver.value(literal) == Some(false))
        .map(|literal| solver.level_of(literal))
        .min()
}

fn key(model: &Model, step: usize, modes: &[Flag]) -> (usize, Flags) {
    let mut active = Flags::new(model.network.modes.len());
    modes.iter().for_each(|&mode| active.set(mode, true));
    (step, active)
}
