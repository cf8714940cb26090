//! Where a condition may hold, given every allowance that a valid plan gets.

use super::Region;
use crate::math::{Comparison, Formula, Interval, Relation};

/// An equality may miss by 1e-4, and any other closed comparison by rounding error of up to 2e-5.
/// These are a little more, and powers of two, so that sums of them are exact.
const EQUALITY_SLACK: f64 = 1.0 / 8192.0;
const SLACK: f64 = 1.0 / 32768.0;
/// Sides that are closer than this are surely equal.
const SAME: f64 = 1.0 / (1u64 << 31) as f64;
/// Beyond so many cases, a disjunction is taken to hold everywhere.
const MOST_CASES: usize = 16;

/// The values of `left - right` at which the comparison may count as true.
fn allowed_gaps(comparison: &Comparison) -> Interval {
    let size = comparison.left.as_constant().or(comparison.right.as_constant()).unwrap_or(0.0);
    let slack = SLACK.max(8.0 * Comparison::band(size, size));
    match comparison.relation {
        Relation::Less => Interval::new(f64::NEG_INFINITY, -SAME),
        Relation::AtMost => Interval::new(f64::NEG_INFINITY, slack),
        Relation::Equal => Interval::ZERO.widened(slack.max(EQUALITY_SLACK)),
        Relation::AtLeast => Interval::new(-slack, f64::INFINITY),
        Relation::Greater => Interval::new(SAME, f64::INFINITY),
        Relation::Unequal => Interval::ENTIRE,
    }
}

/// False if the comparison holds nowhere on the box.
pub fn may_hold(comparison: &Comparison, values: &[Interval]) -> bool {
    let gap = comparison.left.enclose(values) - comparison.right.enclose(values);
    let is_zero = comparison.relation == Relation::Unequal && gap.magnitude() < SAME;
    gap.is_doubtful() && comparison.if_undefined
        || !is_zero && !gap.intersect(allowed_gaps(comparison)).is_empty()
}

impl Region {
    /// Keeps the points at which the comparison may hold. False if there are plainly none.
    pub fn assume(&mut self, comparison: &Comparison) -> bool {
        let gap = comparison.left.clone() - comparison.right.clone();
        may_hold(comparison, &self.values)
            && (gap.enclose(&self.values).is_doubtful()
                || self.restrict(&gap, allowed_gaps(comparison)))
    }

    /// Tight regions that cover the points at which the formula may hold, whatever its flags.
    pub fn meet(&self, formula: &Formula) -> Vec<Self> {
        let possible = formula.map_atoms(&mut |atom| match atom {
            Formula::Compare(comparison) if !may_hold(comparison, &self.values) => Formula::FALSE,
            _ => atom.clone(),
        });
        if possible == Formula::FALSE {
            return Vec::new();
        }
        cases(vec![self.clone()], &possible).into_iter().filter_map(Self::tighten).collect()
    }
}

fn cases(mut regions: Vec<Region>, formula: &Formula) -> Vec<Region> {
    match formula {
        Formula::Const(false) => regions.clear(),
        Formula::Compare(comparison) => regions.retain_mut(|region| region.assume(comparison)),
        Formula::All(parts) => return parts.iter().fold(regions, cases),
        Formula::Any(parts) if regions.len() * parts.len() <= MOST_CASES => {
            let found: Vec<_> = parts.iter().flat_map(|p| cases(regions.clone(), p)).collect();
            let is_whole = |region: &Region| region.is_within_any(&found);
            if !regions.iter().all(is_whole) {
                return found;
            }
        }
        _ => {}
    }
    regions
}
