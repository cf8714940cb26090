//! Every candidate run is decoded, rounded and simulated here before anyone sees it.

use std::sync::Mutex;

use super::schedule::lock;
use super::{Progress, Solution};
use crate::compile::Compiled;
use crate::hnsolve::Guide;
use crate::math::Tolerance;
use crate::network::Run;
use crate::plans::{Plan, Rules, Validated, validate};
use crate::task::Task;

const FEWEST_DIGITS: usize = 3;
const MOST_DIGITS: usize = 13;

pub struct Judge<'a> {
    task: &'a Task,
    pub compiled: &'a Compiled,
    observe: &'a (dyn Fn(Progress) + Sync),
    best: Mutex<Option<Solution>>,
}

impl<'a> Judge<'a> {
    pub fn new(
        task: &'a Task,
        compiled: &'a Compiled,
        observe: &'a (dyn Fn(Progress) + Sync),
    ) -> Self {
        Self { task, compiled, observe, best: Mutex::new(None) }
    }

    /// The run's plan with as few digits as keep it valid, if any number does.
    pub fn examine(&self, run: &Run, guide: Guide, epsilon: f64) -> Option<Solution> {
        let rules = Rules { epsilon, tolerance: Tolerance::TIGHT };
        let check =
            |plan: Plan| validate(self.task, &plan, rules).map(|validated| (plan, validated));
        if std::env::var("DBG").is_ok() {
            let p = self.compiled.decode(run);
            if let Err(f) = check(p.rounded(13)) {
                eprintln!("rejected: {}", f.diagnostic(self.task).message);
            }
        } // TUNE
        let briefest = |plan: &Plan| -> Option<(Plan, Validated)> {
            check(plan.rounded(FEWEST_DIGITS)).ok().or_else(|| {
                let exact = check(plan.rounded(MOST_DIGITS)).ok()?;
                (FEWEST_DIGITS + 1..MOST_DIGITS)
                    .find_map(|digits| check(plan.rounded(digits)).ok())
                    .or(Some(exact))
            })
        };
        let (plan, validated) = briefest(&self.compiled.decode(run))?;
        let without_wait = plan.end.and_then(|_| check(Plan { end: None, ..plan.clone() }).ok());
        let (plan, Validated { cost, .. }) = without_wait.unwrap_or((plan, validated));
        Some(Solution { plan, steps: run.steps, guide, epsilon, cost })
    }

    /// Keeps the solution if it is the first, or better than the best so far.
    pub fn submit(&self, solution: Solution) {
        let mut best = lock(&self.best);
        let sign = if self.task.metric.as_ref().is_some_and(|metric| !metric.minimize) {
            -1.0
        } else {
            1.0
        };
        let merit = |solution: &Solution| (-solution.epsilon, sign * solution.cost);
        if best.as_ref().is_none_or(|best| merit(&solution) < merit(best)) {
            (self.observe)(Progress::Plan(&solution));
            *best = Some(solution);
        }
    }

    pub fn best(&self) -> Option<Solution> {
        lock(&self.best).clone()
    }
}
