//! Linear inequalities with whole coefficients, so that terms cancel exactly.

use smallvec::SmallVec;

use crate::math::{Interval, Var};

/// A row with a larger coefficient is given up, which only makes its region larger.
const LARGEST: i128 = 1 << 20;

/// Sorted by variable, and none is zero.
pub type Terms = SmallVec<[(Var, i64); 4]>;

/// The sum of the terms is at most the bound. The coefficients have no common divisor.
#[derive(Clone, Debug, PartialEq)]
pub struct Row {
    pub terms: Terms,
    pub bound: f64,
}

impl Row {
    /// The sum of `terms` is at most `scale` times `bound`. None if that cannot be kept.
    pub fn new(
        terms: impl IntoIterator<Item = (Var, i128)>,
        scale: i64,
        bound: f64,
    ) -> Option<Self> {
        let mut sums: SmallVec<[(Var, i128); 8]> = terms.into_iter().collect();
        sums.sort_unstable_by_key(|term| term.0);
        sums.dedup_by(|next, kept| {
            kept.1 += if next.0 == kept.0 { next.1 } else { 0 };
            next.0 == kept.0
        });
        sums.retain(|term| term.1 != 0);
        let divisor = sums.iter().fold(0, |divisor, term| gcd(divisor, term.1.abs())).max(1);
        if divisor >= 1 << 53 || sums.iter().any(|term| term.1.abs() > LARGEST * divisor) {
            return None;
        }
        let common = gcd(divisor, scale.into());
        let (above, below) = ((i128::from(scale) / common) as f64, (divisor / common) as f64);
        let bound = (Interval::point(bound) * above / below).high();
        let terms = sums.iter().map(|&(var, factor)| (var, (factor / divisor) as i64)).collect();
        bound.is_finite().then_some(Self { terms, bound })
    }

    /// The finite ends of a variable's range.
    pub fn ends(var: Var, range: Interval) -> impl Iterator<Item = Self> {
        ([(1, range.high()), (-1, -range.low())].into_iter())
            .filter(|(_, bound)| bound.is_finite())
            .map(move |(sign, bound)| Self { terms: [(var, sign)].into_iter().collect(), bound })
    }

    pub fn factor(&self, var: Var) -> i64 {
        self.terms.iter().find(|term| term.0 == var).map_or(0, |term| term.1)
    }

    pub fn times(&self, factor: i64) -> impl Iterator<Item = (Var, i128)> {
        self.terms.iter().map(move |&(var, own)| (var, i128::from(own) * i128::from(factor)))
    }

    /// What follows without `var`, which this row bounds from above and `lower` from below.
    pub fn cancel(&self, lower: &Self, var: Var) -> Option<Self> {
        let (own, other) = (-lower.factor(var), self.factor(var));
        let common = gcd(own.into(), other.into()) as i64;
        let (own, other) = (own / common, other / common);
        let bound =
            Interval::point(self.bound) * own as f64 + Interval::point(lower.bound) * other as f64;
        Self::new(self.times(own).chain(lower.times(other)), 1, bound.high())
    }
}

/// The values of a sum over a box.
pub fn range(terms: &[(Var, i64)], values: &[Interval]) -> Interval {
    (terms.iter())
        .fold(Interval::ZERO, |sum, &(var, factor)| sum + values[var.index()] * factor as f64)
}

fn gcd(a: i128, b: i128) -> i128 {
    if b == 0 || a == 1 { a } else { gcd(b, a % b) }
}
