//! The condition that is met with the least to spare.

use super::obligation::Obligation;
use super::probe::{Probe, allowance};
use super::state::State;
use crate::math::enclosure::Tube;
use crate::math::{Formula, Interval, Relation};

/// How often the stretch with the least margin of an invariant is halved.
const REFINEMENTS: usize = 40;

#[derive(Clone, Debug, PartialEq)]
pub struct Tightest {
    /// As in ``(>= (fuel) 0) in the `over all` condition of (generate)``.
    pub condition: String,
    pub time: f64,
    /// A lower bound on how far the two sides are from failing, in their own unit.
    pub margin: f64,
}

impl Obligation {
    /// What the plan's times cannot change has no margin to speak of, so its margin is infinite.
    fn margin(&self, part: &Formula, state: &State, probe: &Probe) -> f64 {
        let margins = |parts: &[Formula]| -> Vec<f64> {
            parts.iter().map(|part| self.margin(part, state, probe)).collect()
        };
        match part {
            Formula::All(parts) => margins(parts).into_iter().fold(f64::INFINITY, f64::min),
            Formula::Any(parts) => margins(parts).into_iter().fold(f64::NEG_INFINITY, f64::max),
            Formula::Compare(c) if c.reads(&|var| state.is_timed[var.index()]) => {
                let (gap, band) = probe.gap(c);
                match c.relation {
                    _ if gap.is_empty() && c.if_undefined => f64::INFINITY,
                    _ if gap.is_empty() => f64::NEG_INFINITY,
                    Relation::Less | Relation::AtMost => -gap.high(),
                    Relation::Greater | Relation::AtLeast => gap.low(),
                    Relation::Equal => {
                        allowance(c, band, self.rules).unwrap_or(0.0) - gap.magnitude()
                    }
                    Relation::Unequal => gap.mignitude(),
                }
            }
            _ if probe.meets(part, &state.flags, self.rules, false) => f64::INFINITY,
            _ => f64::NEG_INFINITY,
        }
    }

    fn note(&self, margin: f64, time: f64, state: &State, tightest: &mut Option<Tightest>) {
        if margin.max(0.0) < least(tightest) {
            let condition = self.describe(state);
            *tightest = Some(Tightest { condition, time, margin: margin.max(0.0) });
        }
    }

    /// Lowers `tightest` to this condition, which has been proved for the present state.
    pub fn weigh_now(&self, state: &State, tightest: &mut Option<Tightest>) {
        let margin = self.margin(&self.part, state, &Probe::Now(&state.region));
        self.note(margin, state.time(), state, tightest);
    }

    /// The same for a stretch of a flow from the present state, by branch and bound.
    pub fn weigh_during(
        &self,
        state: &State,
        tube: &Tube,
        span: Interval,
        tightest: &mut Option<Tightest>,
    ) {
        let bound =
            |time: Interval| (self.margin(&self.part, state, &Probe::during(tube, time)), time);
        let mut open = vec![bound(span)];
        for round in 0..=REFINEMENTS {
            let Some((margin, time)) =
                open.pop().filter(|lowest| lowest.0.max(0.0) < least(tightest))
            else {
                return;
            };
            let moments =
                [time.low(), time.middle(), time.high()].map(|moment| bound(moment.into()));
            let (reached, moment) =
                moments.into_iter().fold(moments[0], |a, b| if b.0 < a.0 { b } else { a });
            if round == REFINEMENTS || reached - margin <= 1e-3 * reached.abs() + 1e-10 {
                return self.note(margin, state.time() + moment.low(), state, tightest);
            }
            open.extend(
                [
                    Interval::new(time.low(), time.middle()),
                    Interval::new(time.middle(), time.high()),
                ]
                .map(bound),
            );
            open.sort_by(|a, b| b.0.total_cmp(&a.0));
        }
    }
}

fn least(tightest: &Option<Tightest>) -> f64 {
    tightest.as_ref().map_or(f64::INFINITY, |tightest| tightest.margin)
}
