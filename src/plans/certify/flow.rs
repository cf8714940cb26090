//! Encloses one flow up to the first moment at which a watch stops it.

use super::probe::{MOMENT, Probe, proved_until};
use super::state::State;
use super::watch::Watch;
use crate::math::enclosure::{Accuracy, Affine, Region, Tube};
use crate::math::{Binary, Interval, Number};
use crate::source::Diagnostic;

pub const ACCURACY: Accuracy =
    Accuracy { tolerance: 1e-15, steps: 4 * MAX_STEPS, growth: f64::INFINITY };
/// A longer flow is taken in several goes, so that its tube stays small.
const MAX_STEPS: usize = 256;
/// How long a gap may take from its rounding band to its boundary.
const LINGER: f64 = 1e-3;

/// Where a flow ends.
pub struct Stop {
    pub time: Interval,
    pub region: Region,
    pub is_at_limit: bool,
}

pub struct Flow<'a> {
    pub state: &'a State<'a>,
    pub tube: Tube<'a>,
    pub watches: &'a [Watch<'a>],
    /// The time that is left until the next happening.
    pub limit: Affine,
    /// The spans of the tube's steps.
    pub spans: Vec<Interval>,
    pub work: u64,
}

impl Flow<'_> {
    fn extend(&mut self) -> Interval {
        let (span, work) = self.tube.extend(self.limit.range().high());
        self.work += work;
        self.spans.push(span);
        span
    }

    pub fn follow(&mut self) -> Result<Stop, Diagnostic> {
        let (watches, limit) = (self.watches, self.limit.range());
        loop {
            let span = self.extend();
            let is_clear = |probe: &Probe| {
                watches
                    .iter()
                    .all(|watch| watch.is_beyond(probe, watch.is_arrival.into()) == Some(true))
            };
            let clear = proved_until(&self.tube, span, 1e-3 * LINGER, &mut self.work, is_clear);
            if clear < span.high() {
                return self.approach(clear);
            }
            if span.high() >= limit.high() {
                return Ok(self.at_limit());
            }
            if self.spans.len() >= MAX_STEPS && span.high() < limit.low() - LINGER {
                let time = Interval::point(span.high());
                return Ok(Stop { time, region: self.tube.at(&time.into()), is_at_limit: false });
            }
        }
    }

    fn at_limit(&self) -> Stop {
        Stop { time: self.limit.range(), region: self.tube.at(&self.limit), is_at_limit: true }
    }

    /// Some gap may be at its wall just after `near`. The first crossing lies between the last
    /// moment that is proved to be before all walls and a moment that is proved to be past one.
    fn approach(&mut self, near: f64) -> Result<Stop, Diagnostic> {
        let (watches, limit) = (self.watches, self.limit.range());
        let reach = (near + LINGER).min(limit.high());
        while self.spans.last().is_some_and(|span| span.high() < reach) {
            self.extend();
        }
        let is_before =
            |probe: &Probe| watches.iter().all(|watch| watch.is_beyond(probe, 0.0) == Some(true));
        let resolution = f64::EPSILON * near.max(1e-3);
        let before = proved_until(
            &self.tube,
            Interval::new(near, reach),
            resolution,
            &mut self.work,
            is_before,
        );
        let steps = std::iter::successors(Some(resolution), |step| Some(1.5 * step));
        let crossing = steps
            .map(|step| before + step)
            .take_while(|&time| time < reach.min(limit.low()))
            .find_map(|time| {
                let probe = Probe::during(&self.tube, time.into());
                Some((
                    time,
                    watches.iter().find(|watch| watch.is_beyond(&probe, 0.0) == Some(false))?,
                ))
            });
        let stop = match crossing {
            Some((_, watch)) if watch.is_sliding => {
                let what = "processes slide along a boundary in shares that change";
                return Err(State::doubt(self.state.time() + before, what, watch.span));
            }
            Some((after, watch)) => {
                let time = Interval::new(before, after);
                let mut region = self.tube.at(&Affine::unknown(time, MOMENT));
                region.solve_for(MOMENT, |values| {
                    watch
                        .comparison
                        .enclose(values)
                        .0
                        .binary(Binary::Sub, &Interval::point(watch.level).into())
                });
                Stop { time, region, is_at_limit: false }
            }
            None if reach >= limit.low() => self.at_limit(),
            None => {
                let probe = Probe::during(&self.tube, Interval::new(near, reach));
                let close = watches.iter().find(|watch| watch.is_beyond(&probe, 1.0) != Some(true));
                return Err(self.undecided(near, close.unwrap_or(&watches[0])));
            }
        };
        // No other wall may be passed by more than rounding while the crossing is in doubt.
        let probe = Probe::during(
            &self.tube,
            Interval::new(before.min(stop.time.high()), stop.time.high()),
        );
        let mut others =
            watches.iter().filter(|watch| crossing.is_none_or(|(_, first)| !first.is_like(watch)));
        match others.find(|watch| watch.is_beyond(&probe, -1.0) != Some(true)) {
            Some(watch) => Err(self.undecided(before, watch)),
            None => Ok(stop),
        }
    }

    fn undecided(&self, time: f64, watch: &Watch) -> Diagnostic {
        self.state.undecided(self.state.time() + time, &watch.formula(), watch.span)
    }
}
