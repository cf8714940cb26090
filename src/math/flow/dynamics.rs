//! Lets time pass under a set of sources until something may have changed its truth.

use super::polynomial::Polynomial;
use super::series::{Series, Term};
use super::switching::{Boundaries, Side};
use crate::math::{Comparison, Flags, Formula, Relation, Source, Tolerance, Var};

/// After this many pieces the caller gets control back, changed or not.
const MAX_PIECES: u32 = 64;
/// How many rounding bands a sliding state may drift before its shares are worked out again.
const DRIFT: f64 = 500.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum FlowError {
    /// The variable, or its rate, has no finite value.
    Undefined(Var),
    /// The solution runs off to infinity in finite time.
    Diverges,
}

/// Reusable workspace for [`advance`](Self::advance).
#[derive(Clone, Debug, Default)]
pub struct Dynamics {
    series: Series,
    weights: Vec<f64>,
    watches: Vec<Watch>,
    work: u64,
}

#[derive(Clone, Copy, Debug)]
struct Watch {
    gap: Term,
    left: Term,
    relation: Relation,
    /// Where the sources' weights assume the state to be.
    side: Option<Side>,
}

impl Dynamics {
    /// Moves `values` forward by at most `limit`, which must be finite, and says by how much.
    ///
    /// It stops where a source's condition or a watched formula may change its truth, and may stop
    /// sooner. A comparison that reaches its boundary stops it exactly there; if the truth changes
    /// only past the boundary, the next call stops again a few rounding bands later.
    pub fn advance(
        &mut self,
        sources: &[&Source],
        watched: &[&Formula],
        flags: &Flags,
        values: &mut [f64],
        limit: f64,
    ) -> Result<f64, FlowError> {
        let boundaries = Boundaries::resolve(sources, flags, values, &mut self.weights);
        let running = sources.iter().zip(&self.weights).filter(|(_, weight)| **weight > 0.0);
        let rates = running
            .flat_map(|(source, &weight)| source.rates.iter().map(move |rate| (rate, weight)));
        self.series.begin(rates, values);
        self.watches.clear();
        for source in sources {
            let mut touches = false;
            if !boundaries.is_empty() {
                source
                    .condition
                    .each_comparison(&mut |c| touches |= boundaries.side_of(c).is_some());
            }
            if touches {
                source
                    .condition
                    .each_comparison(&mut |c| self.watch(c, boundaries.side_of(c), values));
            } else {
                self.watch_deciding(&source.condition, flags, values);
            }
        }
        watched.iter().for_each(|formula| self.watch_deciding(formula, flags, values));
        self.work += (4 * (sources.len() + watched.len())) as u64
            * if boundaries.is_empty() { 1 } else { 8 };

        let mut elapsed = 0.0;
        for piece in 0..MAX_PIECES {
            let remaining = limit - elapsed;
            let trusted = self.series.expand(values, remaining).map_err(FlowError::Undefined)?;
            self.work += (self.series.size() + 4 * self.watches.len()) as u64;
            let change = self.first_change(trusted);
            let span = change.unwrap_or(trusted);
            self.series.store(values, span);
            elapsed += span;
            if span >= remaining {
                return Ok(limit);
            }
            if change.is_some() {
                break;
            }
            if piece > 8 && span < 1e-13 {
                return Err(FlowError::Diverges);
            }
        }
        Ok(elapsed)
    }

    /// For each source of the last advance: 1 if it ran, 0 if not, and between if it slid.
    pub fn weights(&self) -> &[f64] {
        &self.weights
    }

    /// Whether the variable had a rate in the last advance.
    pub fn moved(&self, var: Var) -> bool {
        self.series.moves(var)
    }

    /// The work since the last call, in the units of a budget.
    pub fn take_work(&mut self) -> u64 {
        std::mem::take(&mut self.work).div_ceil(100)
    }

    /// Watches only the comparisons that must change before the formula's truth can.
    fn watch_deciding(&mut self, formula: &Formula, flags: &Flags, values: &[f64]) {
        match formula {
            Formula::Compare(comparison) => self.watch(comparison, None, values),
            Formula::All(parts) | Formula::Any(parts) => {
                let deciding = matches!(formula, Formula::Any(_));
                let mut first = None;
                for part in
                    parts.iter().filter(|p| p.holds(flags, values, Tolerance::NONE) == deciding)
                {
                    let mut moves = false;
                    part.each_var(&mut |var| moves |= self.series.moves(var));
                    if !moves {
                        return;
                    }
                    first = first.or(Some(part));
                }
                let watched = first.map_or(&parts[..], std::slice::from_ref);
                watched.iter().for_each(|part| self.watch_deciding(part, flags, values));
            }
            _ => {}
        }
    }

    fn watch(&mut self, comparison: &Comparison, side: Option<Side>, values: &[f64]) {
        if comparison.reads(&|var| self.series.moves(var)) {
            let left = self.series.load(&comparison.left, values);
            let right = self.series.load(&comparison.right, values);
            let gap = self.series.subtract(left, right);
            self.watches.push(Watch { gap, left, relation: comparison.relation, side });
        }
    }

    fn first_change(&self, span: f64) -> Option<f64> {
        self.watches.iter().fold(None, |first, watch| {
            let gap = self.series.polynomial(watch.gap);
            let left = self.series.start(watch.left);
            let band = Comparison::band(left, left - gap.coefficients[0]);
            watch.first_change(&gap, band, first.unwrap_or(span)).or(first)
        })
    }
}

impl Watch {
    fn first_change(&self, gap: &Polynomial, band: f64, span: f64) -> Option<f64> {
        let start = gap.coefficients[0];
        if gap.degree == 0 || !start.is_finite() {
            return None;
        }
        let arrival = |sign: f64, from: f64| {
            let distance = gap.scaled(sign);
            Some(distance.polish(distance.first_at_most(band / 2.0, from, span)?, span))
        };
        let departure = |width: f64| {
            let down = gap.first_at_most(-width, 0.0, span);
            let up = gap.scaled(-1.0).first_at_most(-width, 0.0, down.unwrap_or(span));
            up.map(|time| (time, 1)).or(down.map(|time| (time, -1)))
        };
        let assumed = match self.side {
            Some(Side::Sliding(_)) => return Some(departure(DRIFT * band)?.0),
            _ if start.abs() > band => return arrival(start.signum(), 0.0),
            Some(Side::Plain(sign)) => sign,
            None => 0,
        };
        let (time, sign) = departure(2.0 * band)?;
        if self.relation.accepts(sign) == self.relation.accepts(assumed) {
            arrival(f64::from(sign), time)
        } else {
            Some(time)
        }
    }
}
