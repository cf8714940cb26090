//! The Boolean part of the k-step encoding, with the automata side by side.
//!
//! Every step has the same block of variables: first the state (modes), then the move out of it
//! (labels, jumps, staying put). The last step has only a state. So a variable means the same at
//! every bound. Comparisons count as true here; the theory sees them once their step is decided.

use std::ops::Range;

use crate::math::{Flag, Formula};
use crate::network::Automata;
use crate::smt::sat::Literal;

/// While this is true, the run must end in the goal.
pub const SEEKS_GOAL: Literal = Literal::positive(0);

/// Up to this many literals exclude each other in pairs, and more by a ladder of helpers.
const PAIRWISE: usize = 5;

/// Clauses over variables that are numbered from the start of one step's block.
#[derive(Default)]
pub struct Section {
    pub clauses: Vec<Vec<Literal>>,
    /// One past its last variable.
    pub end: usize,
}

impl Section {
    fn after(end: usize) -> Self {
        Self { clauses: Vec::new(), end }
    }

    fn fresh(&mut self) -> Literal {
        self.end += 1;
        Literal::positive(self.end - 1)
    }

    fn exactly_one(&mut self, literals: &[Literal]) {
        self.clauses.push(literals.to_vec());
        if literals.len() <= PAIRWISE {
            for (index, &one) in literals.iter().enumerate() {
                self.clauses.extend(literals[..index].iter().map(|&other| vec![!one, !other]));
            }
            return;
        }
        let mut earlier = literals[0];
        for &literal in &literals[1..] {
            let so_far = self.fresh();
            self.clauses.extend(
                [[!earlier, !literal], [!earlier, so_far], [!literal, so_far]].map(Vec::from),
            );
            earlier = so_far;
        }
    }

    /// Makes `cause` imply what the formula says about `modes`.
    fn imply(&mut self, cause: Literal, formula: &Formula, modes: &[Literal]) {
        for part in formula.conjuncts().iter().filter(|part| constrains_modes(part)) {
            let ways =
                if let Formula::Any(ways) = part { ways } else { std::slice::from_ref(part) };
            let mut clause = vec![!cause];
            for way in ways {
                match *way {
                    Formula::Const(_) => {}
                    Formula::Flag(mode, truth) => clause.push(modes[mode.index()].with(truth)),
                    _ => {
                        let helper = self.fresh();
                        self.imply(helper, way, modes);
                        clause.push(helper);
                    }
                }
            }
            self.clauses.push(clause);
        }
    }
}

fn constrains_modes(formula: &Formula) -> bool {
    match formula {
        Formula::Const(truth) => !truth,
        Formula::Flag(..) => true,
        Formula::Compare(_) => false,
        Formula::All(parts) => parts.iter().any(constrains_modes),
        Formula::Any(parts) => parts.iter().all(constrains_modes),
    }
}

pub struct Encoding {
    pub state: Section,
    /// Also reads the state of the next block.
    pub transition: Section,
    modes: Vec<Literal>,
    labels: Vec<Literal>,
    jumps: Vec<Literal>,
    stays: Vec<Literal>,
    /// The variables of the labels, jumps and stays.
    choices: Range<usize>,
}

impl Encoding {
    pub fn new(network: &Automata) -> Self {
        let (mut state, mut modes) = (Section::default(), Vec::new());
        for automaton in &network.automata {
            let own: Vec<Literal> = match automaton.modes().len() {
                2 => [false, true].map(|truth| Literal::positive(state.end).with(truth)).into(),
                count => (state.end..state.end + count).map(Literal::positive).collect(),
            };
            state.end = own[own.len() - 1].variable() + 1;
            if own.len() != 2 {
                state.exactly_one(&own);
            }
            modes.extend(own);
        }
        for (mode, &active) in network.modes.iter().zip(&modes) {
            state.imply(active, &mode.invariant, &modes);
        }
        let mut transition = Section::after(state.end);
        let labels = network.labels.iter().map(|_| transition.fresh()).collect();
        let (jumps, stays) = (vec![SEEKS_GOAL; network.jumps.len()], Vec::new());
        let mut encoding = Self { state, transition, modes, labels, jumps, stays, choices: 0..0 };
        let options = encoding.name_options(network);
        encoding.choices = encoding.state.end..encoding.transition.end;
        options.iter().for_each(|own| encoding.transition.exactly_one(own));
        for (jump, &taken) in network.jumps.iter().zip(&encoding.jumps) {
            encoding.transition.imply(taken, &jump.guard, &encoding.modes);
        }
        encoding.link_modes(network);
        encoding
    }

    /// Gives the jumps their literals and ties them to their labels. Returns each automaton's options.
    fn name_options(&mut self, network: &Automata) -> Vec<Vec<Literal>> {
        let (mut options, mut is_known) = (Vec::new(), vec![false; self.labels.len()]);
        let mut carriers = vec![Vec::new(); self.labels.len()];
        for automaton in &network.automata {
            let jumps = || automaton.modes().flat_map(|mode| &network.mode(mode).jumps).copied();
            jumps().for_each(|j| network.jumps[j].labels.iter().for_each(|&l| carriers[l].push(j)));
            for jump in jumps() {
                // The only jump with some label is taken exactly if that fires.
                let alias = network.jumps[jump].labels.iter().find(|&&l| carriers[l].len() == 1);
                self.jumps[jump] =
                    alias.map_or_else(|| self.transition.fresh(), |&l| self.labels[l]);
            }
            let mut own: Vec<Literal> = jumps().map(|jump| self.jumps[jump]).collect();
            let stay = if let [only] = own[..] { !only } else { self.transition.fresh() };
            for &label in &automaton.labels {
                is_known[label] = true;
                let fires = self.labels[label];
                let taken: Vec<_> = carriers[label].drain(..).map(|j| self.jumps[j]).collect();
                if taken != [fires] {
                    let clauses = &mut self.transition.clauses;
                    clauses.extend(taken.iter().map(|&jump| vec![!jump, fires]));
                    clauses.extend([vec![!fires, !stay], [taken, vec![!fires]].concat()]);
                }
            }
            own.push(stay);
            self.stays.push(stay);
            options.push(own);
        }
        let unknown = self.labels.iter().zip(is_known).filter(|(_, is_known)| !is_known);
        self.transition.clauses.extend(unknown.map(|(&fires, _)| vec![!fires]));
        self.transition.clauses.push(self.stays.iter().map(|&stay| !stay).collect());
        options
    }

    /// Jumps lead from mode to mode, and no mode is left or entered without one.
    fn link_modes(&mut self, network: &Automata) {
        let width = self.transition.end;
        let clauses = &mut self.transition.clauses;
        let mut leaves: Vec<_> = self.modes.iter().map(|&m| vec![!m, m.shifted(width)]).collect();
        let mut enters: Vec<_> = self.modes.iter().map(|&m| vec![m, !m.shifted(width)]).collect();
        let is_alone = |mode: Flag| network.automata[network.owner(mode)].modes().len() == 1;
        for (jump, &taken) in network.jumps.iter().zip(&self.jumps) {
            if !is_alone(jump.from) {
                clauses.push(vec![!taken, self.modes[jump.from.index()]]);
                clauses.push(vec![!taken, self.modes[jump.to.index()].shifted(width)]);
            }
            if jump.from != jump.to {
                leaves[jump.from.index()].push(taken);
                enters[jump.to.index()].push(taken);
            }
        }
        for (mode, (leave, enter)) in (0..).map(Flag).zip(leaves.into_iter().zip(enters)) {
            // With two modes, leaving one is entering the other.
            match network.automata[network.owner(mode)].modes().len() {
                1 => {}
                2 => clauses.push(leave),
                _ => clauses.extend([leave, enter]),
            }
        }
    }

    /// The clauses on the last state, numbered from the start of its block, and their cause.
    pub fn goal(&self, network: &Automata) -> (Section, Literal) {
        let mut section = Section::after(self.state.end);
        let cause = section.fresh();
        let others = network.modes.iter().zip(&self.modes).filter(|(mode, _)| !mode.is_goal);
        section.clauses.extend(others.map(|(_, &active)| vec![!cause, !active]));
        section.imply(cause, &network.goal, &self.modes);
        (section, cause)
    }

    /// The first variable of the step's block.
    pub fn offset(&self, step: usize) -> usize {
        1 + step * self.transition.end
    }

    pub fn mode(&self, step: usize, mode: Flag) -> Literal {
        self.modes[mode.index()].shifted(self.offset(step))
    }

    pub fn label(&self, step: usize, label: usize) -> Literal {
        self.labels[label].shifted(self.offset(step))
    }

    pub fn jump(&self, step: usize, jump: usize) -> Literal {
        self.jumps[jump].shifted(self.offset(step))
    }

    pub fn stay(&self, step: usize, automaton: usize) -> Literal {
        self.stays[automaton].shifted(self.offset(step))
    }

    /// The variables that say how the step ends.
    pub fn choices(&self, step: usize) -> Range<usize> {
        self.offset(step) + self.choices.start..self.offset(step) + self.choices.end
    }

    /// The literals that say that exactly these jumps end the step.
    pub fn taking(&self, network: &Automata, step: usize, jumps: &[usize]) -> Vec<Literal> {
        let mut literals: Vec<Literal> = jumps.iter().map(|&jump| self.jump(step, jump)).collect();
        let mut stays = vec![true; self.stays.len()];
        jumps.iter().for_each(|&jump| stays[network.owner(network.jumps[jump].from)] = false);
        literals.extend((0..stays.len()).filter(|&a| stays[a]).map(|a| self.stay(step, a)));
        literals
    }
}
