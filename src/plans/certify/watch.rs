//! Which sources run from now on, and the corridors that the state must keep to for that to last
//! and for no event to be missed.

use super::probe::Probe;
use super::state::State;
use crate::math::enclosure::Field;
use crate::math::flow::{Boundaries, Side};
use crate::math::{Comparison, Formula, Interval, Rate, Source};
use crate::source::{Diagnostic, Span};

/// In rounding bands, as in the simulator: a gap has left its boundary at this distance, and a
/// source may still count it as on the boundary up to the next.
const DEPARTED: f64 = 2.0;
const TOUCHING: f64 = 4.0;

/// One wall of a corridor: the flow stops when `sign · (gap - level)` falls to zero.
pub struct Watch<'a> {
    pub comparison: &'a Comparison,
    pub span: Option<Span>,
    pub sign: f64,
    pub level: f64,
    /// Whether the truth may change as soon as the gap is within a band of the level.
    pub is_arrival: bool,
    /// Whether the proof ends at this wall.
    pub is_sliding: bool,
}

impl Watch<'_> {
    /// Whether the distance to the wall is surely more than `bands` bands, or surely not.
    pub fn is_beyond(&self, probe: &Probe, bands: f64) -> Option<bool> {
        probe.decide(self.comparison, |gap, band| {
            let spare = (gap - self.level) * self.sign - band * bands;
            (!spare.is_doubtful() && (spare.low() > 0.0 || spare.high() <= 0.0))
                .then(|| spare.low() > 0.0)
        })
    }

    pub fn is_like(&self, other: &Self) -> bool {
        let (a, b) = (self.comparison, other.comparison);
        let wall = |sign: f64| (sign * self.sign, sign * self.level) == (other.sign, other.level);
        a.left == b.left && a.right == b.right && wall(1.0)
            || a.left == b.right && a.right == b.left && wall(-1.0)
    }

    pub fn formula(&self) -> Formula {
        Formula::Compare(self.comparison.clone())
    }
}

pub struct Watches<'a, 's> {
    state: &'s State<'s>,
    boundaries: Boundaries<'a>,
    pub field: Field,
    pub all: Vec<Watch<'a>>,
}

impl<'a, 's> Watches<'a, 's> {
    /// The simulator's rule picks the running sources for the centre of the enclosure. The pick is
    /// then checked for all of it, now and for as long as the flow lasts.
    pub fn of_sources(
        state: &'s State<'s>,
        sources: &[(&'a Source, Option<Span>)],
    ) -> Result<Self, Diagnostic> {
        let plain: Vec<&Source> = sources.iter().map(|source| source.0).collect();
        let mut weights = Vec::new();
        let boundaries = Boundaries::resolve(&plain, &state.flags, &state.centre(), &mut weights);
        let running = plain.iter().zip(&weights).filter(|(_, weight)| **weight > 0.0);
        let weighted = running.flat_map(|(source, &weight)| {
            source
                .rates
                .iter()
                .map(move |rate| Rate { var: rate.var, value: rate.value.clone() * weight })
        });
        let field = Field::new(&weighted.collect::<Vec<_>>());
        let mut watches = Self { state, boundaries, field, all: Vec::new() };
        for (&(Source { condition, .. }, span), weight) in sources.iter().zip(weights) {
            let mut comparisons = Vec::new();
            condition.each_comparison(&mut |comparison| comparisons.push(comparison));
            match watches.truth(condition, true) {
                Some(truth) if weight == f64::from(truth) => {
                    watches.add_deciding(condition, true, span)?
                }
                None if comparisons.iter().any(|c| watches.is_sliding(c)) => {
                    comparisons.into_iter().try_for_each(|c| watches.add(c, true, span))?;
                }
                _ => return Err(state.undecided(state.time(), condition, span)),
            }
        }
        Ok(watches)
    }

    fn is_sliding(&self, comparison: &Comparison) -> bool {
        matches!(self.boundaries.side_of(comparison), Some(Side::Sliding(_)))
    }

    /// Now, or for a source just after now.
    fn truth(&self, formula: &Formula, is_source: bool) -> Option<bool> {
        formula.truth(
            &self.state.flags,
            &|c| match self.boundaries.side_of(c).filter(|_| is_source) {
                Some(Side::Plain(sign)) => Some(c.relation.accepts(sign)),
                Some(Side::Sliding(_)) => None,
                None => Probe::Now(&self.state.region).truth(c),
            },
        )
    }

    pub fn moves(&self, formula: &Formula) -> bool {
        let mut moves = false;
        formula.each_var(&mut |var| moves |= self.field.moves(var));
        moves
    }

    /// Watches the comparisons that must change before the truth of `formula` can.
    pub fn add_deciding(
        &mut self,
        formula: &'a Formula,
        is_source: bool,
        span: Option<Span>,
    ) -> Result<(), Diagnostic> {
        match formula {
            Formula::Compare(comparison) => self.add(comparison, is_source, span),
            Formula::All(parts) | Formula::Any(parts) => {
                let decisive = Some(matches!(formula, Formula::Any(_)));
                let deciding = parts.iter().filter(|part| self.truth(part, is_source) == decisive);
                let watched = deciding
                    .min_by_key(|part| self.moves(part))
                    .map_or(&parts[..], std::slice::from_ref);
                watched.iter().try_for_each(|part| self.add_deciding(part, is_source, span))
            }
            _ => Ok(()),
        }
    }

    pub fn add(
        &mut self,
        comparison: &'a Comparison,
        is_source: bool,
        span: Option<Span>,
    ) -> Result<(), Diagnostic> {
        let probe = Probe::Now(&self.state.region);
        let (gap, band) = probe.gap(comparison);
        let side = self.boundaries.side_of(comparison).filter(|_| is_source);
        if gap.is_empty()
            || side.is_none()
                && !comparison.reads(&|var| self.field.moves(var))
                && probe.truth(comparison).is_some()
        {
            return Ok(());
        }
        let within = |bands: f64| Interval::ZERO.widened(bands * band.low()).encloses(gap);
        let (sign, accepts) =
            (gap.middle().signum(), |sign: f64| comparison.relation.accepts(sign as i8));
        let wall = |sign: f64, bands: f64| Watch {
            comparison,
            span,
            sign,
            level: -sign * bands * band.middle(),
            is_arrival: bands == 0.0,
            is_sliding: matches!(side, Some(Side::Sliding(_))),
        };
        let is_clear = !gap.is_doubtful() && gap.mignitude() > band.high();
        match side {
            Some(Side::Sliding(_)) if within(TOUCHING) => {
                self.all.extend([1.0, -1.0].map(|sign| wall(sign, TOUCHING)))
            }
            None if is_clear => self.all.push(wall(sign, 0.0)),
            Some(Side::Plain(side)) if is_clear && f64::from(side) == sign => {
                self.all.push(wall(sign, 0.0))
            }
            Some(Side::Plain(side @ (1 | -1))) if within(DEPARTED) => {
                self.all.push(wall(side.into(), DEPARTED))
            }
            None | Some(Side::Plain(0)) if within(1.0) => {
                let changing =
                    [1.0, -1.0].into_iter().filter(|&sign| accepts(-sign) != accepts(0.0));
                self.all.extend(changing.map(|sign| wall(sign, DEPARTED)));
            }
            _ => {
                return Err(self.state.undecided(
                    self.state.time(),
                    &wall(sign, 0.0).formula(),
                    span,
                ));
            }
        }
        Ok(())
    }
}
