//! How exactly a plan has to meet its conditions.

use crate::math::{Comparison, Flags, Formula, Relation, Tolerance};

/// Times this close are one instant.
pub const SAME_TIME: f64 = 1e-9;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Rules {
    /// The least time between happenings that interfere.
    pub epsilon: f64,
    /// For preconditions, invariants and the goal. Durations get ten times as much.
    pub tolerance: Tolerance,
}

impl Rules {
    /// What VAL allows.
    pub const SLACK: Tolerance = Tolerance { equality: 1e-4, inequality: 1e-4 };

    pub(super) fn for_durations(self) -> Self {
        let Tolerance { equality, inequality } = self.tolerance;
        let tolerance = Tolerance { equality: 10.0 * equality, inequality: 10.0 * inequality };
        Self { tolerance, ..self }
    }

    /// By how much a comparison with these sides may miss. None if it has to hold outright.
    pub(super) fn allowance(self, relation: Relation, left: f64, right: f64) -> Option<f64> {
        // A flow that stops just past a boundary overshoots it by a few rounding bands. The cap
        // keeps large numbers well inside other validators' slack.
        let noise = (4.0 * Comparison::band(left, right)).min(2e-5);
        match relation {
            Relation::Equal => Some(self.tolerance.equality.max(noise)),
            Relation::AtMost | Relation::AtLeast => Some(self.tolerance.inequality.max(noise)),
            Relation::Less | Relation::Greater => {
                Some(self.tolerance.inequality).filter(|&slack| slack > 0.0)
            }
            Relation::Unequal => None,
        }
    }

    pub(super) fn accepts(self, formula: &Formula, flags: &Flags, values: &[f64]) -> bool {
        formula.decide(flags, &|comparison| {
            let (left, right) = (comparison.left.eval(values), comparison.right.eval(values));
            let gap = left - right;
            match self.allowance(comparison.relation, left, right) {
                Some(allowance) if !gap.is_nan() => {
                    gap.abs() <= allowance || comparison.relation.accepts(gap.signum() as i8)
                }
                _ => comparison.holds(values, Tolerance::NONE),
            }
        })
    }

    /// The formula with its allowances written in, so that a flow can watch where they run out.
    pub(super) fn loosened(self, formula: &Formula, values: &[f64]) -> Formula {
        formula.map_atoms(&mut |atom| {
            let Formula::Compare(comparison) = atom else { return atom.clone() };
            let Comparison { left, relation, right, if_undefined } = comparison;
            let size = left.as_constant().or(right.as_constant()).unwrap_or(right.eval(values));
            let Some(allowance) = self.allowance(*relation, size, size) else {
                return atom.clone();
            };
            let bound = |relation, limit: f64| {
                let (left, right) = (left.clone() - right.clone(), limit.into());
                Formula::Compare(Comparison { left, relation, right, if_undefined: *if_undefined })
            };
            let below = (!relation.accepts(-1)).then(|| bound(Relation::AtLeast, -allowance));
            let above = (!relation.accepts(1)).then(|| bound(Relation::AtMost, allowance));
            Formula::all(below.into_iter().chain(above))
        })
    }
}
