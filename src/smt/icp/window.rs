//! Narrows the dwell time of one leg, by looking along its tube.

use std::collections::VecDeque;

use crate::math::enclosure::Tube;
use crate::math::{Flags, Formula, Interval, Tolerance};

/// How many stretches of one step are tried for a moment at which the invariant fails.
const PROBES: usize = 24;
const BISECTIONS: usize = 30;
/// How many stretches of one step are tried for each end of the guard's window.
const EDGE_PROBES: u64 = 80;

/// Whether `formula` holds for all of `values`, or for none.
pub fn truth(formula: &Formula, values: &[Interval]) -> Option<bool> {
    formula.truth(&Flags::default(), &|c| c.truth(values, Tolerance::NONE))
}

/// A point that splits `time` in two, unless it is too short. Far ends are halved on a log scale.
pub fn split_point(time: Interval) -> Option<f64> {
    let step = 4.0 * time.low() + 1.0;
    let point = match time.high() {
        f64::INFINITY => step,
        high if high > 16.0 * step => (step * high).sqrt(),
        _ => time.middle(),
    };
    (time.low() < point && point < time.high()).then_some(point)
}

fn halves(time: Interval) -> Option<[Interval; 2]> {
    split_point(time).map(|at| [Interval::new(time.low(), at), Interval::new(at, time.high())])
}

pub struct Window<'a> {
    pub tube: &'a Tube<'a>,
    pub conjuncts: &'a [Formula],
    /// How often the tube was evaluated.
    pub probes: u64,
}

impl Window<'_> {
    fn ranges(&mut self, time: Interval) -> Vec<Interval> {
        self.probes += 1;
        self.tube.ranges(time)
    }

    /// A conjunct that is false throughout `time`.
    fn refuter(&mut self, time: Interval) -> Option<usize> {
        let ranges = self.ranges(time);
        self.conjuncts.iter().position(|part| truth(part, &ranges) == Some(false))
    }

    /// A time in `span` that no dwell can outlast, with the conjunct that says so. `unsettled` gets
    /// the stretches before it on which the conjuncts are not known to hold.
    pub fn first_failure(
        &mut self,
        span: Interval,
        unsettled: &mut Vec<Interval>,
    ) -> Option<(f64, usize)> {
        let mut open = VecDeque::from([span]);
        for _ in 0..PROBES {
            let time = open.pop_front()?;
            let ranges = self.ranges(time);
            if self.conjuncts.iter().all(|part| truth(part, &ranges) == Some(true)) {
                continue;
            }
            let Some([early, late]) = halves(time) else {
                unsettled.push(time);
                continue;
            };
            if let Some(conjunct) = self.refuter(late.low().into()) {
                let (limit, conjunct) = self.pull_in(early, conjunct);
                unsettled.extend(open.into_iter().filter(|other| other.low() < limit));
                unsettled.push(Interval::new(time.low(), limit));
                return Some((limit, conjunct));
            }
            open.extend([early, late]);
        }
        unsettled.extend(open);
        None
    }

    /// Moves a failure at the end of `time` as early as bisection takes it.
    fn pull_in(&mut self, mut time: Interval, mut conjunct: usize) -> (f64, usize) {
        for _ in 0..BISECTIONS {
            let Some([early, late]) = halves(time) else { break };
            match self.refuter(late.low().into()) {
                Some(earlier) => (time, conjunct) = (early, earlier),
                None => time = late,
            }
        }
        self.refuter(time).map_or((time.high(), conjunct), |conjunct| (time.low(), conjunct))
    }

    /// The hull of the times in `span` at which all conjuncts may hold. `used` is told of each
    /// conjunct that rules some time out.
    pub fn possible(&mut self, span: Interval, used: &mut impl FnMut(usize)) -> Interval {
        let Some(first) = self.edge(span, true, self.probes + EDGE_PROBES, used) else {
            return Interval::EMPTY;
        };
        let rest = Interval::new(first, span.high());
        let last = self.edge(rest, false, self.probes + EDGE_PROBES, used);
        last.map_or(Interval::EMPTY, |last| Interval::new(first, last))
    }

    fn edge(
        &mut self,
        time: Interval,
        is_first: bool,
        max_probes: u64,
        used: &mut impl FnMut(usize),
    ) -> Option<f64> {
        if let Some(conjunct) = self.refuter(time) {
            used(conjunct);
            return None;
        }
        let near = if is_first { time.low() } else { time.high() };
        let is_worth_splitting = self.probes < max_probes && self.refuter(near.into()).is_some();
        let Some([early, late]) = halves(time).filter(|_| is_worth_splitting) else {
            return Some(near);
        };
        let [nearer, further] = if is_first { [early, late] } else { [late, early] };
        (self.edge(nearer, is_first, max_probes, used))
            .or_else(|| self.edge(further, is_first, max_probes, used))
    }
}
