//! Why a path is infeasible, in terms that carry over to other paths.

use std::collections::BTreeSet;

use super::Path;
use crate::math::{UpdateKind, Var};

/// Any path from the same initial values that agrees on all of these is infeasible too.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Conflict {
    /// Each a leg, and an index into the conjuncts of its guard.
    pub guards: Vec<(usize, usize)>,
    /// Each a leg, and an index into the conjuncts of its invariant.
    pub invariants: Vec<(usize, usize)>,
    /// The variable's rates during the leg and its updates at the end, or their absence.
    pub reads: Vec<(usize, Var)>,
    /// The legs whose dwell bounds matter, beyond that time does not run backwards.
    pub dwells: Vec<usize>,
}

/// A condition that a proof uses.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Premise {
    Guard(usize, usize),
    Invariant(usize, usize),
    Dwell(usize),
}

pub(super) type Premises = BTreeSet<Premise>;

impl Premise {
    pub(super) fn leg(self) -> usize {
        match self {
            Self::Guard(leg, _) | Self::Invariant(leg, _) | Self::Dwell(leg) => leg,
        }
    }
}

impl Conflict {
    /// The premises, and the backward slice of the variables that they read.
    pub(super) fn new(path: &Path, premises: &Premises) -> Self {
        let mut conflict = Self::default();
        for &premise in premises {
            match premise {
                Premise::Guard(leg, index) => conflict.guards.push((leg, index)),
                Premise::Invariant(leg, index) => conflict.invariants.push((leg, index)),
                Premise::Dwell(leg) => conflict.dwells.push(leg),
            }
        }
        let mut needed = BTreeSet::new();
        for (number, leg) in path.legs.iter().enumerate().rev() {
            let after = needed.clone();
            let updates = || leg.updates.iter().filter(|update| after.contains(&update.var));
            for update in updates().filter(|update| update.kind == UpdateKind::Assign) {
                needed.remove(&update.var);
            }
            let mut need = |var| _ = needed.insert(var);
            updates().for_each(|update| update.value.each_var(&mut need));
            for (used, formula) in
                [(&conflict.guards, &leg.guard), (&conflict.invariants, &leg.invariant)]
            {
                for &(_, index) in used.iter().filter(|used| used.0 == number) {
                    formula.conjuncts()[index].each_var(&mut need);
                }
            }
            let mut count = 0;
            while count < needed.len() {
                count = needed.len();
                for rate in &leg.rates {
                    if needed.contains(&rate.var) {
                        rate.value.each_var(&mut |var| _ = needed.insert(var));
                    }
                }
            }
            conflict.reads.extend(needed.union(&after).map(|&var| (number, var)));
        }
        conflict.reads.sort_unstable();
        conflict
    }
}
