//! Branch and prune on the dwell times (Gao, Avigad and Clarke, *δ-complete decision procedures for
//! satisfiability over the reals*, 2012).
//!
//! Invariant: every solution lies in a box that is still open, or that was given up. A box is δ-sat
//! only if all of it meets the weakened conditions.

mod relaxation;
mod sweep;
#[cfg(test)]
mod tests;
mod window;

use std::collections::VecDeque;

pub use sweep::Sweeps;
use sweep::{Prepared, Sweep};

use super::conflict::Premises;
use super::linear::{Row, Unrolling};
use super::{Conflict, Path, Verdict, witness};
use crate::budget::Budget;
use crate::math::Interval;

/// Pruning goes on while it leaves some dwell time with less than this share of its width.
const WORTHWHILE: f64 = 0.7;
const MAX_ROUNDS: usize = 12;
/// Dwell times are not split beyond this size, nor below this width.
const LONGEST: f64 = 1e9;
const NARROWEST: f64 = 1e-11;
/// What one local search from the middle of a box may spend.
const SEARCH: u64 = 3_000;

struct Pruner<'a> {
    path: &'a Path,
    prepared: Vec<Prepared>,
    plain_rows: Vec<(Row, Premises)>,
    delta: f64,
    used: Premises,
}

pub fn decide(path: &Path, unrolling: &Unrolling, delta: f64, budget: &mut Budget) -> Verdict {
    let mut pruner = Pruner {
        path,
        prepared: path.legs.iter().map(Prepared::new).collect(),
        plain_rows: unrolling.plain_rows(),
        delta,
        used: Premises::new(),
    };
    let whole: Vec<_> =
        path.legs.iter().map(|leg| Interval::new(leg.shortest, leg.longest)).collect();
    let mut open = VecDeque::from([(whole, 0usize)]);
    let (mut has_given_up, mut next_search) = (false, budget.spent());
    while let Some((mut dwells, depth)) = open.pop_front() {
        if budget.is_exhausted() {
            return Verdict::Unknown;
        }
        let Some(sweep) = pruner.prune(&mut dwells, budget) else { continue };
        let is_delta_sat = sweep.unsettled.is_empty() && !budget.is_exhausted();
        if is_delta_sat || budget.spent() >= next_search {
            let (middle, before): (Vec<f64>, _) =
                (dwells.iter().map(|d| d.middle()).collect(), budget.spent());
            match budget.within(SEARCH, |part| witness::find(path, &middle, part)) {
                Some(dwells) => return Verdict::Sat { dwells, exact: true },
                None if is_delta_sat => return Verdict::Sat { dwells: middle, exact: false },
                None => next_search = budget.spent() + 3 * (budget.spent() - before),
            }
        }
        let Some((leg, at)) = branch(path, &dwells, &sweep, depth) else {
            has_given_up = true;
            continue;
        };
        let mut later = dwells.clone();
        later[leg] = Interval::new(at, dwells[leg].high());
        dwells[leg] = Interval::new(dwells[leg].low(), at);
        // Depth first, but an endless tail must not keep the other boxes waiting.
        if later[leg].is_bounded() {
            open.push_front((later, depth + 1));
        } else {
            open.push_back((later, depth + 1));
        }
        open.push_front((dwells, depth + 1));
    }
    if has_given_up {
        return Verdict::Unknown;
    }
    Verdict::Unsat(Conflict::new(path, &Sweep::premises(path, pruner.used)))
}

impl Pruner<'_> {
    /// Narrows the box, and returns the last sweep over it unless it is empty.
    fn prune(&mut self, dwells: &mut [Interval], budget: &mut Budget) -> Option<Sweep> {
        let mut round = 0;
        relaxation::narrow(&self.plain_rows, &[], dwells, &mut self.used, budget).then_some(())?;
        loop {
            let before = dwells.to_vec();
            let mut sweep = Sweep::new(&self.path.initial, self.delta);
            for (number, leg) in self.path.legs.iter().zip(&self.prepared).enumerate() {
                if budget.is_exhausted() {
                    return Some(sweep);
                }
                let is_possible = sweep.advance(number, leg, &mut dwells[number], budget);
                self.used.append(&mut sweep.used);
                is_possible.then_some(())?;
            }
            relaxation::narrow(&self.plain_rows, &sweep.doubts, dwells, &mut self.used, budget)
                .then_some(())?;
            let has_shrunk = |(old, new): (&Interval, &Interval)| {
                new.width() < WORTHWHILE * old.width() && old.width() > 1e-7
            };
            round += 1;
            if round == MAX_ROUNDS || !before.iter().zip(&*dwells).any(has_shrunk) {
                return Some(sweep);
            }
        }
    }
}

/// The leg whose dwell time to split, and where. By turns it is the one that the unsettled gaps
/// depend on most, and the widest, which makes sure that every box gets small.
fn branch(path: &Path, dwells: &[Interval], sweep: &Sweep, depth: usize) -> Option<(usize, f64)> {
    let reads = Conflict::new(path, &sweep.unsettled).reads;
    let matters = |leg: usize| {
        path.legs[leg].rates.iter().any(|rate| reads.binary_search(&(leg, rate.var)).is_ok())
    };
    let mut influence = vec![0.0; dwells.len()];
    for doubt in sweep.doubts.iter().filter(|doubt| sweep.unsettled.contains(&doubt.premise)) {
        let radius = doubt.gap.radius_without(|_| false);
        for &(symbol, weight) in doubt.gap.terms() {
            if let Some(total) = influence.get_mut(symbol as usize).filter(|_| depth % 2 == 1) {
                *total += weight.abs() / radius;
            }
        }
    }
    let candidates = dwells.iter().enumerate().filter(|&(leg, dwell)| {
        dwell.low() < LONGEST && dwell.width() > NARROWEST * (1.0 + dwell.low()) && matters(leg)
    });
    let scored = candidates.filter_map(|(leg, dwell)| {
        let width = match dwell.is_bounded() {
            true => dwell.width() / (1.0 + dwell.high()),
            false => 2.0 / (1.0 + dwell.low().ln_1p()),
        };
        Some((width + influence[leg], leg, window::split_point(*dwell)?))
    });
    scored.rev().max_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, leg, at)| (leg, at))
}
