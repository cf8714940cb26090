//! The conditions that a plan has to meet, at one moment or throughout a flow.

use super::flow::{Flow, Stop};
use super::probe::{Probe, proved_until};
use super::state::State;
use super::tightest::Tightest;
use crate::math::{Formula, Interval};
use crate::plans::Rules;
use crate::plans::failure::{Need, formula};
use crate::plans::invariant::GRAZE;
use crate::source::{Diagnostic, Span};

/// One conjunct that the plan has to meet.
#[derive(Clone)]
pub struct Obligation {
    pub need: Need,
    pub part: Formula,
    pub span: Span,
    pub rules: Rules,
}

impl Obligation {
    pub fn describe(&self, state: &State) -> String {
        format!("{} in {}", formula(state.task, &self.part), self.need.describe(state.task).1)
    }

    pub fn each(
        need: Need,
        parts: impl IntoIterator<Item = (Formula, Span)>,
        rules: Rules,
    ) -> impl Iterator<Item = Self> {
        parts.into_iter().flat_map(move |(formula, span)| {
            let conjuncts = formula.conjuncts().to_vec();
            conjuncts.into_iter().map(move |part| Self { need, part, span, rules })
        })
    }

    pub fn is_met(&self, state: &State, probe: &Probe, may_touch: bool) -> bool {
        probe.meets(&self.part, &state.flags, self.rules, may_touch)
    }

    pub fn unproved(&self, state: &State, time: f64) -> Diagnostic {
        State::doubt(
            time,
            &format!("{} could not be proved", self.describe(state)),
            Some(self.span),
        )
    }

    /// Proves an invariant for every moment of a flow. A strict comparison may sit on its boundary
    /// where its action starts, and where the flow ends; the next flow then has to start off it.
    pub fn keep(
        &self,
        since: f64,
        flow: &mut Flow,
        stop: &Stop,
        tightest: &mut Option<Tightest>,
    ) -> Result<(), Diagnostic> {
        let (state, end) = (flow.state, stop.time.high());
        let may_graze = |region| {
            !matches!(self.need, Need::Constraint(_))
                && !self.is_met(state, &Probe::Now(region), false)
        };
        let graze = 0.9 * GRAZE;
        let first = if may_graze(&state.region) {
            (since + graze - state.time()).clamp(0.0, end)
        } else {
            0.0
        };
        let last = if may_graze(&stop.region) { (end - graze).max(first) } else { end };
        let starts_off = first > 0.0 || self.is_met(state, &Probe::Now(&state.region), false);
        if !starts_off {
            return Err(self.unproved(state, state.time()));
        }
        for &span in &flow.spans {
            for (from, to, may_touch) in
                [(0.0, first, true), (first, last, false), (last, end, true)]
            {
                let time = span.intersect(Interval::new(from, to));
                if time.width() > 0.0 {
                    let test = |probe: &Probe| self.is_met(state, probe, may_touch);
                    let proved = proved_until(&flow.tube, time, 1e-12, &mut flow.work, test);
                    if proved < time.high() {
                        return Err(self.unproved(state, state.time() + proved));
                    }
                    self.weigh_during(state, &flow.tube, time, tightest);
                }
            }
        }
        Ok(())
    }
}
