//! Which sources run just after a moment, also where their conditions are on a boundary.
//!
//! Sources that push each other back across a boundary slide along it (Filippov, 1988): each side
//! gets the share of time that keeps the state on it. Shares of several boundaries multiply.

use crate::math::{Comparison, Flags, Formula, Source, Tolerance, Var};

/// How many rounding bands away a boundary still counts as touched.
const NEAR: f64 = 3.0;
const MAX_SWEEPS: usize = 60;

/// Where the state is with respect to a boundary, just after now.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Side {
    /// The sign of the gap.
    Plain(i8),
    /// The share of time spent on the positive side.
    Sliding(f64),
}

struct Boundary<'a> {
    comparison: &'a Comparison,
    sign: i8,
    side: Side,
    /// Each source that moves the gap, and how fast.
    pulls: Vec<(usize, f64)>,
}

/// The boundaries that the state touches and moves against.
#[derive(Default)]
pub struct Boundaries<'a>(Vec<Boundary<'a>>);

impl<'a> Boundaries<'a> {
    /// Sets each source's weight: 1 if it runs, 0 if not, and between if it slides.
    pub fn resolve(
        sources: &[&'a Source],
        flags: &Flags,
        values: &[f64],
        weights: &mut Vec<f64>,
    ) -> Self {
        weights.clear();
        weights.extend(
            sources.iter().map(|s| f64::from(s.condition.holds(flags, values, Tolerance::NONE))),
        );
        let mut boundaries = Self::touched(sources, values, weights);
        for _ in 0..MAX_SWEEPS {
            let mut settled = true;
            for index in 0..boundaries.0.len() {
                let before = boundaries.0[index].side;
                let after = boundaries.choose_side(index, sources, flags, values);
                boundaries.0[index].side = after;
                settled &= match (before, after) {
                    (Side::Sliding(old), Side::Sliding(new)) => (old - new).abs() < 1e-14,
                    _ => before == after,
                };
            }
            if settled {
                break;
            }
        }
        if !boundaries.0.is_empty() {
            for (weight, source) in weights.iter_mut().zip(sources) {
                *weight = boundaries.share(&source.condition, flags, values);
            }
        }
        boundaries
    }

    fn touched(sources: &[&'a Source], values: &[f64], weights: &[f64]) -> Self {
        let mut found = Self::default();
        let moves = |var: Var| {
            (sources.iter().zip(weights))
                .any(|(s, &w)| w > 0.0 && s.rates.iter().any(|r| r.var == var))
        };
        for source in sources {
            source.condition.each_comparison(&mut |comparison| {
                let (left, right) = (comparison.left.eval(values), comparison.right.eval(values));
                let (gap, band) = (left - right, Comparison::band(left, right));
                if gap.abs() <= NEAR * band
                    && found.side_of(comparison).is_none()
                    && comparison.reads(&moves)
                {
                    let sign = if gap.abs() <= band { 0 } else { gap.signum() as i8 };
                    let pulls = (sources.iter().enumerate())
                        .filter(|(_, s)| {
                            comparison.reads(&|var| s.rates.iter().any(|r| r.var == var))
                        })
                        .map(|(index, s)| {
                            (index, comparison.slope(values, &|var| s.rate_of(var, values)))
                        })
                        .collect();
                    found.0.push(Boundary { comparison, sign, side: Side::Plain(sign), pulls });
                }
            });
        }
        found
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn side_of(&self, comparison: &Comparison) -> Option<Side> {
        self.0.iter().find_map(|Boundary { comparison: own, side, .. }| {
            if own.left == comparison.left && own.right == comparison.right {
                return Some(*side);
            }
            (own.left == comparison.right && own.right == comparison.left).then(|| match *side {
                Side::Plain(sign) => Side::Plain(-sign),
                Side::Sliding(share) => Side::Sliding(1.0 - share),
            })
        })
    }

    fn choose_side(
        &mut self,
        index: usize,
        sources: &[&Source],
        flags: &Flags,
        values: &[f64],
    ) -> Side {
        let mut drift = |sign: i8| {
            self.0[index].side = Side::Plain(sign);
            let (sum, size) =
                self.0[index].pulls.iter().fold((0.0, 0.0), |(sum, size), &(source, pull)| {
                    let share = self.share(&sources[source].condition, flags, values);
                    let part = if share > 0.0 { share * pull } else { 0.0 };
                    (sum + part, size + f64::abs(part))
                });
            if f64::abs(sum) <= 1e-13 * size { 0.0 } else { sum }
        };
        let (below, on, above) = (drift(-1), drift(0), drift(1));
        match self.0[index].sign {
            0 if on == 0.0 => Side::Plain(0),
            _ if above < 0.0 && below > 0.0 => Side::Sliding(below / (below - above)),
            0 if on > 0.0 && above > 0.0 => Side::Plain(1),
            0 if on < 0.0 && below < 0.0 => Side::Plain(-1),
            sign => Side::Plain(sign),
        }
    }

    /// The share of time in which the formula holds.
    fn share(&self, formula: &Formula, flags: &Flags, values: &[f64]) -> f64 {
        match formula {
            Formula::Compare(comparison) => {
                let truth = |sign| f64::from(comparison.relation.accepts(sign));
                match self.side_of(comparison) {
                    Some(Side::Plain(sign)) => truth(sign),
                    Some(Side::Sliding(share)) => share * truth(1) + (1.0 - share) * truth(-1),
                    None => f64::from(comparison.holds(values, Tolerance::NONE)),
                }
            }
            Formula::All(parts) => {
                parts.iter().map(|part| self.share(part, flags, values)).product()
            }
            Formula::Any(parts) => {
                1.0 - parts
                    .iter()
                    .map(|part| 1.0 - self.share(part, flags, values))
                    .product::<f64>()
            }
            _ => f64::from(formula.could_hold(flags)),
        }
    }
}
