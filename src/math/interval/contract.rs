//! HC4 contraction (Benhamou, Goualard, Granvilliers and Puget, *Revising hull and box
//! consistency*, 1999).
//!
//! Invariant: no point at which the formula holds is removed.

use super::{Interval, Number};
use crate::math::{Binary, Comparison, Expr, Formula, Node, Relation, Unary};

impl Formula {
    /// Narrows `values` to where the formula may hold, whatever its flags. False if nowhere.
    pub fn contract(&self, values: &mut [Interval]) -> bool {
        match self {
            Self::Const(value) => *value,
            Self::Flag(..) => true,
            Self::Compare(comparison) => comparison.contract(values),
            Self::All(parts) => parts.iter().all(|part| part.contract(values)),
            Self::Any(parts) => {
                let cases = parts.iter().filter_map(|part| {
                    let mut case = values.to_vec();
                    part.contract(&mut case).then_some(case)
                });
                let hull = cases.reduce(|a, b| a.iter().zip(b).map(|(a, b)| a.hull(b)).collect());
                hull.map(|hull| values.copy_from_slice(&hull)).is_some()
            }
        }
    }
}

impl Comparison {
    /// The gaps that may satisfy the relation, given an enclosure of the band.
    pub fn allowed_gaps(&self, band: Interval) -> Interval {
        match self.relation {
            Relation::Less => Interval::new(f64::NEG_INFINITY, -band.low),
            Relation::AtMost => Interval::new(f64::NEG_INFINITY, band.high),
            Relation::Equal => Interval::new(-band.high, band.high),
            Relation::AtLeast => Interval::new(-band.high, f64::INFINITY),
            Relation::Greater => Interval::new(band.low, f64::INFINITY),
            Relation::Unequal => Interval::ENTIRE,
        }
    }

    fn contract(&self, values: &mut [Interval]) -> bool {
        let (gap, band) = self.enclose(values);
        if gap.doubtful {
            return self.if_undefined || !gap.intersect(self.allowed_gaps(band)).is_empty();
        }
        let allowed = self.allowed_gaps(band);
        allowed.encloses(gap)
            || narrow(&self.left, self.right.enclose(values) + allowed, values)
                && narrow(&self.right, self.left.enclose(values) - allowed, values)
    }
}

/// Narrows `values` to where `expr`, which is defined on all of them, may lie in `target`.
fn narrow(expr: &Expr, target: Interval, values: &mut [Interval]) -> bool {
    let range = expr.enclose(values);
    let target = range.intersect(target);
    if target.is_empty() || target == range {
        return !target.is_empty();
    }
    match expr.node() {
        Node::Const(_) => true,
        Node::Var(var) => {
            values[var.index()] = target;
            true
        }
        Node::Unary(op, a) => {
            let preimage = match op {
                Unary::Neg => -target,
                Unary::Abs => either_sign(target, a.enclose(values)),
                Unary::Sqrt => target.square(),
                Unary::Exp => target.log(),
                Unary::Log => target.exp(),
                Unary::Asin => target.unary(Unary::Sin),
                Unary::Acos => target.unary(Unary::Cos),
                Unary::Atan => target.unary(Unary::Tan),
                Unary::Sin | Unary::Cos | Unary::Tan => Interval::ENTIRE,
            };
            narrow(a, preimage, values)
        }
        Node::Binary(op, a, b) => {
            let (x, y) = (a.enclose(values), b.enclose(values));
            let root = || (either_sign(target.sqrt(), x), y);
            let (for_a, for_b) = match op {
                Binary::Add => (target - y, target - x),
                Binary::Sub => (target + y, x - target),
                Binary::Mul if a == b => root(),
                Binary::Pow if y == Interval::point(2.0) => root(),
                Binary::Mul => (target / y, target / x),
                Binary::Div => (target * y, x / target),
                Binary::Min => (target + Interval::NON_NEGATIVE, target + Interval::NON_NEGATIVE),
                Binary::Max => (target - Interval::NON_NEGATIVE, target - Interval::NON_NEGATIVE),
                Binary::Pow | Binary::Atan2 => (x, y),
            };
            narrow(a, for_a, values) && narrow(b, for_b, values)
        }
    }
}

/// The members of `within` whose absolute value lies in `size`.
fn either_sign(size: Interval, within: Interval) -> Interval {
    within.intersect(size).hull(within.intersect(-size))
}
