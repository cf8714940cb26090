//! Bounds on sums over a box cut by rows.
//!
//! A floating-point simplex (Dutertre and de Moura, 2006) only proposes a multiplier for each row.
//! Invariant: every answer comes from [`Simplex::bound`], which is right for any multipliers.

use smallvec::SmallVec;

use super::row::{self, Row};
use crate::math::{Interval, Var};

const MOST_PIVOTS: usize = 200;
/// Smaller entries of the tableau are rounding error.
const TINY: f64 = 1e-11;

/// Its unknowns are the variables that the rows read, then the sum of each row.
pub struct Simplex<'a> {
    rows: &'a [Row],
    ranges: &'a [Interval],
    pub vars: Vec<Var>,
    limits: Vec<[f64; 2]>,
    values: Vec<f64>,
    /// Gives each basic unknown in terms of the others.
    tableau: Vec<f64>,
    basic: Vec<usize>,
    free: Vec<usize>,
    /// Makes every entry of the tableau whole.
    determinant: f64,
}

impl<'a> Simplex<'a> {
    /// None if it is proved that no point satisfies the rows.
    pub fn new(rows: &'a [Row], ranges: &'a [Interval]) -> Option<Self> {
        let mut vars: Vec<Var> = rows.iter().flat_map(|row| &row.terms).map(|t| t.0).collect();
        vars.sort_unstable();
        vars.dedup();
        let width = vars.len();
        let of_vars = || vars.iter().map(|var| ranges[var.index()]);
        let mut limits: Vec<_> = of_vars().map(|range| [range.low(), range.high()]).collect();
        let mut values: Vec<_> = limits.iter().map(|&[low, high]| low.max(0.0).min(high)).collect();
        let mut tableau = vec![0.0; rows.len() * width];
        for (line, row) in rows.iter().enumerate() {
            let mut sum = 0.0;
            for &(var, factor) in &row.terms {
                let column = vars.partition_point(|&other| other < var);
                tableau[line * width + column] = factor as f64;
                sum += factor as f64 * values[column];
            }
            values.push(sum);
            limits.push([f64::NEG_INFINITY, row.bound]);
        }
        let (basic, free) = ((width..values.len()).collect(), (0..width).collect());
        let mut simplex =
            Self { rows, ranges, vars, limits, values, tableau, basic, free, determinant: 1.0 };
        simplex.repair().then_some(simplex)
    }

    /// No less than the sum's greatest value.
    pub fn maximum(&mut self, terms: &[(Var, i64)]) -> f64 {
        let slopes = self.climb(terms);
        let plain = row::range(terms, self.ranges).high();
        slopes.map_or(plain, |slopes| self.bound(terms, self.multipliers(&slopes)).min(plain))
    }

    /// Whether the other rows seem to imply this one. If so, they have to do without it from now.
    pub fn discard(&mut self, index: usize) -> bool {
        let (Row { terms, bound }, unknown) = (&self.rows[index], self.vars.len() + index);
        self.limits[unknown][1] = bound + 1.0 + bound.abs();
        if self.climb(terms).is_some() && self.excess(unknown, *bound) <= 0.0 {
            self.limits[unknown][1] = f64::INFINITY;
            return true;
        }
        self.limits[unknown][1] = *bound;
        if let Some(column) = self.free.iter().position(|&free| free == unknown) {
            self.shift(column, (bound - self.values[unknown]).min(0.0));
        }
        self.repair();
        false
    }

    /// Takes the rows, each times its multiplier, from the sum, and bounds the rest on the box.
    fn bound(&self, terms: &[(Var, i64)], multipliers: impl Iterator<Item = (usize, f64)>) -> f64 {
        let scale = if self.determinant < 1e9 { self.determinant.round().max(1.0) } else { 1e9 };
        let mut rest: SmallVec<[(Var, i128); 16]> =
            terms.iter().map(|&(var, factor)| (var, i128::from(factor) * scale as i128)).collect();
        let mut total = Interval::ZERO;
        for (index, multiplier) in multipliers {
            let whole = (multiplier * scale).round().clamp(0.0, 1e15) as i64;
            total = total + Interval::point(self.rows[index].bound) * whole as f64;
            for (var, part) in self.rows[index].times(-whole) {
                match rest.iter_mut().find(|term| term.0 == var) {
                    Some(term) => term.1 += part,
                    None => rest.push((var, part)),
                }
            }
        }
        for (var, factor) in rest.into_iter().filter(|term| term.1 != 0) {
            if factor.abs() >= 1 << 53 {
                return f64::INFINITY;
            }
            total = total + self.ranges[var.index()] * factor as f64;
        }
        (total / scale).high()
    }

    fn multipliers(&self, slopes: &[f64]) -> impl Iterator<Item = (usize, f64)> {
        (self.free.iter().zip(slopes))
            .filter_map(|(unknown, &slope)| Some((unknown.checked_sub(self.vars.len())?, slope)))
    }

    fn line(&self, line: usize) -> &[f64] {
        &self.tableau[line * self.free.len()..][..self.free.len()]
    }

    /// How far the unknown is above `limit`, beyond rounding error.
    fn excess(&self, unknown: usize, limit: f64) -> f64 {
        self.values[unknown] - limit - 1e-13 * (1.0 + limit.abs())
    }

    /// The column that can raise a sum with these slopes, by Bland's rule.
    fn entering(&self, slopes: &[f64]) -> Option<usize> {
        let helps = |&column: &usize| {
            let (unknown, slope) = (self.free[column], slopes[column]);
            let ([low, high], value) = (self.limits[unknown], self.values[unknown]);
            slope > TINY && value < high || slope < -TINY && value > low
        };
        (0..slopes.len()).filter(helps).min_by_key(|&column| self.free[column])
    }

    /// Moves to a point within all limits. False only if it is proved that there is none.
    fn repair(&mut self) -> bool {
        for _ in 0..MOST_PIVOTS {
            let fault = |(line, &unknown): (usize, &usize)| {
                let [low, high] = self.limits[unknown];
                let is_low = self.values[unknown] < low - 1e-13 * (1.0 + low.abs());
                (is_low || self.excess(unknown, high) > 0.0).then_some((unknown, line, is_low))
            };
            let Some((unknown, line, is_low)) =
                self.basic.iter().enumerate().filter_map(fault).min()
            else {
                break;
            };
            let sign = if is_low { 1.0 } else { -1.0 };
            let slopes: SmallVec<[f64; 16]> = self.line(line).iter().map(|x| sign * x).collect();
            let Some(column) = self.entering(&slopes) else {
                let own = unknown.checked_sub(self.vars.len()).map(|index| (index, 1.0));
                return self.bound(&[], self.multipliers(&slopes).chain(own)) >= 0.0;
            };
            self.pivot(line, column, self.limits[unknown][usize::from(!is_low)]);
        }
        true
    }

    /// Moves to where the sum is greatest and gives its slopes there, if there is such a place.
    fn climb(&mut self, terms: &[(Var, i64)]) -> Option<SmallVec<[f64; 16]>> {
        for _ in 0..MOST_PIVOTS {
            let mut slopes = SmallVec::from_elem(0.0, self.free.len());
            for &(var, factor) in terms {
                let Ok(unknown) = self.vars.binary_search(&var) else { continue };
                if let Some(column) = self.free.iter().position(|&free| free == unknown) {
                    slopes[column] += factor as f64;
                } else if let Some(line) = self.basic.iter().position(|&basic| basic == unknown) {
                    let entries = slopes.iter_mut().zip(self.line(line));
                    entries.for_each(|(slope, entry)| *slope += factor as f64 * entry);
                }
            }
            let Some(column) = self.entering(&slopes) else { return Some(slopes) };
            let (sign, own) = (f64::signum(slopes[column]), self.free[column]);
            let stop = |unknown: usize, pace: f64| {
                let limit = self.limits[unknown][usize::from(pace > 0.0)];
                (((limit - self.values[unknown]) / pace).max(0.0), unknown, limit)
            };
            let (mut first, mut leaving) = (stop(own, sign), None);
            for (line, &unknown) in self.basic.iter().enumerate() {
                let pace = sign * self.line(line)[column];
                if pace.abs() > TINY && stop(unknown, pace) < first {
                    (first, leaving) = (stop(unknown, pace), Some(line));
                }
            }
            match leaving {
                _ if first.0.is_infinite() => return None,
                Some(line) => self.pivot(line, column, first.2),
                None => {
                    self.shift(column, first.2 - self.values[own]);
                    self.values[own] = first.2;
                }
            }
        }
        None
    }

    fn shift(&mut self, column: usize, step: f64) {
        self.values[self.free[column]] += step;
        for (line, &unknown) in self.basic.iter().enumerate() {
            self.values[unknown] += step * self.tableau[line * self.free.len() + column];
        }
    }

    /// Takes the line's unknown to `target`, and swaps it with the column's.
    fn pivot(&mut self, line: usize, column: usize, target: f64) {
        let (width, entry) = (self.free.len(), self.line(line)[column]);
        self.shift(column, (target - self.values[self.basic[line]]) / entry);
        self.values[self.basic[line]] = target;
        let mut solved: SmallVec<[f64; 16]> = self.line(line).iter().map(|x| -x / entry).collect();
        solved[column] = 1.0 / entry;
        for other in self.tableau.chunks_exact_mut(width) {
            let factor = std::mem::take(&mut other[column]);
            if factor != 0.0 {
                other.iter_mut().zip(&solved).for_each(|(x, y)| *x += factor * y);
            }
        }
        self.tableau[line * width..][..width].copy_from_slice(&solved);
        std::mem::swap(&mut self.basic[line], &mut self.free[column]);
        self.determinant *= entry.abs();
    }
}
