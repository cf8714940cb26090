//! Learns a clause from a conflict, by resolving back to the first unique implication point.

use std::cmp::Reverse;

use super::clauses::ClauseId;
use super::{Literal, Solver};

impl Solver {
    /// The clause, latest level first, and the number of levels that it spans.
    pub(super) fn analyse(&mut self, conflict: ClauseId) -> (Vec<Literal>, u32) {
        let level = self.level() as u32;
        let (mut earlier, mut open) = (Vec::new(), 0);
        let (mut clause, mut pivot, mut place) = (conflict, None, self.trail.len());
        let last = loop {
            self.visits += 2 * self.clauses.get(clause).len() as u64;
            for &literal in self.clauses.get(clause) {
                let variable = &mut self.variables[literal.variable()];
                if Some(literal) != pivot && !variable.is_marked && variable.level > 0 {
                    variable.is_marked = true;
                    self.order.bump(literal.variable());
                    if variable.level == level { open += 1 } else { earlier.push(literal) }
                }
            }
            place -= 1;
            while !self.variables[self.trail[place].variable()].is_marked {
                place -= 1;
            }
            let variable = &mut self.variables[self.trail[place].variable()];
            variable.is_marked = false;
            open -= 1;
            match variable.reason {
                Some(reason) if open > 0 => (clause, pivot) = (reason, Some(self.trail[place])),
                _ => break self.trail[place],
            }
        };
        self.order.decay();

        let mut learnt = vec![!last];
        learnt.extend(earlier.iter().filter(|&&literal| !self.follows_from_marked(literal)));
        earlier.iter().for_each(|literal| self.variables[literal.variable()].is_marked = false);
        learnt.sort_by_key(|&literal| Reverse(self.level_of(literal)));
        let glue = learnt.chunk_by(|&a, &b| self.level_of(a) == self.level_of(b)).count();
        (learnt, glue as u32)
    }

    fn follows_from_marked(&self, literal: Literal) -> bool {
        self.variables[literal.variable()].reason.is_some_and(|reason| {
            let mut causes = self.clauses.get(reason).iter().map(|l| self.variables[l.variable()]);
            causes.all(|cause| cause.is_marked || cause.level == 0)
        })
    }
}
