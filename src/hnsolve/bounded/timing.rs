//! Asks the theory for the dwell times of prefixes and of whole runs.
//!
//! A run that it cannot decide quickly is put off and tried again later with more work, so that one
//! hard refutation never keeps an easy run waiting.

use std::collections::VecDeque;

use super::legs::Legs;
use super::reasons;
use super::shared::Model;
use crate::budget::Budget;
use crate::network::Trace;
use crate::smt::sat::Literal;
use crate::smt::{Effort, Theory, Verdict};

/// The work for a run's first try, for each of its legs. Each later try gets `GROWTH` times more.
const FIRST_TRY: u64 = 400;
const GROWTH: u64 = 4;

pub enum Finding {
    Sat(Trace),
    Refuted(Vec<Literal>),
    Undecided,
}

/// A whole run that is not decided yet.
struct Doubt {
    /// The jumps of each step.
    jumps: Vec<Vec<usize>>,
    start: Vec<f64>,
    allowance: u64,
}

pub struct Timing {
    theory: Theory,
    /// The dwell times of the longest prefix known to have some.
    witness: Vec<f64>,
    doubts: VecDeque<Doubt>,
    /// The work that went into second and later tries.
    pub retry_work: u64,
    /// Whether the theory has given up on some run for good.
    pub has_given_up: bool,
    pub checks: u64,
}

impl Timing {
    pub fn new(delta: f64) -> Self {
        Self {
            theory: Theory::new(delta),
            witness: Vec::new(),
            doubts: VecDeque::new(),
            retry_work: 0,
            has_given_up: false,
            checks: 0,
        }
    }

    /// The work that the next retry may take, if a run is waiting for one.
    pub fn next_retry(&self) -> Option<u64> {
        self.doubts.front().map(|doubt| doubt.allowance)
    }

    /// A clause against the prefix, if it is cheap to refute.
    pub fn check_prefix(
        &mut self,
        model: &Model,
        legs: &Legs,
        budget: &mut Budget,
    ) -> Option<Vec<Literal>> {
        self.checks += 1;
        self.witness.truncate(legs.origins.len() - 1);
        let mut own = budget.fresh(u64::MAX);
        let verdict = self.theory.check(&legs.path, &self.witness, Effort::Prefix, &mut own);
        budget.spend(own.spent());
        match verdict {
            Verdict::Sat { dwells, .. } => self.witness = dwells,
            Verdict::Unsat(conflict) => return Some(reasons::clause(model, legs, &conflict)),
            Verdict::Unknown => {}
        }
        None
    }

    pub fn check_run(&mut self, model: &Model, legs: &Legs, budget: &mut Budget) -> Finding {
        let jumps = legs.steps.iter().map(|step| step.jumps.clone()).collect();
        let allowance = FIRST_TRY * legs.origins.len() as u64;
        self.attempt(model, legs, Doubt { jumps, start: self.witness.clone(), allowance }, budget)
    }

    /// Tries again the run that has waited longest. `legs` is any prefix of this search.
    pub fn retry(&mut self, model: &Model, legs: &Legs, budget: &mut Budget) -> Finding {
        let Some(doubt) = self.doubts.pop_front() else { return Finding::Undecided };
        let (mut legs, before) = (legs.clone(), budget.spent());
        legs.truncate(0);
        doubt.jumps.iter().for_each(|jumps| legs.push(model, jumps.clone()));
        let finding = self.attempt(model, &legs, doubt, budget);
        self.retry_work += budget.spent() - before;
        finding
    }

    /// The theory cannot pause, so this may overdraw the budget.
    fn attempt(
        &mut self,
        model: &Model,
        legs: &Legs,
        doubt: Doubt,
        budget: &mut Budget,
    ) -> Finding {
        self.checks += 1;
        let mut own = budget.fresh(doubt.allowance);
        let verdict = self.theory.check(&legs.path, &doubt.start, Effort::Full, &mut own);
        budget.spend(own.spent());
        match verdict {
            Verdict::Unsat(conflict) => Finding::Refuted(reasons::clause(model, legs, &conflict)),
            Verdict::Sat { dwells, exact } => {
                let prompt = self.without_last_dwell(legs, &dwells, budget);
                let exact = exact || prompt.is_some();
                Finding::Sat(legs.trace(&model.network, &prompt.unwrap_or(dwells), exact))
            }
            Verdict::Unknown if own.is_exhausted() => {
                let allowance = doubt.allowance.saturating_mul(GROWTH);
                let place = self.doubts.partition_point(|other| other.allowance <= allowance);
                self.doubts.insert(place, Doubt { allowance, ..doubt });
                Finding::Undecided
            }
            Verdict::Unknown => {
                self.has_given_up = true;
                Finding::Undecided
            }
        }
    }

    /// Other dwell times for the run, with which the goal holds right after the last jump.
    fn without_last_dwell(
        &mut self,
        legs: &Legs,
        dwells: &[f64],
        budget: &mut Budget,
    ) -> Option<Vec<f64>> {
        let mut path = legs.path.clone();
        let last = path.legs.last_mut().filter(|last| last.shortest == 0.0)?;
        dwells.last().filter(|&&dwell| dwell > 0.0)?;
        last.longest = 0.0;
        let mut own = budget.fresh(FIRST_TRY * dwells.len() as u64);
        let verdict = self.theory.check(&path, dwells, Effort::Full, &mut own);
        budget.spend(own.spent());
        if let Verdict::Sat { dwells, exact: true } = verdict { Some(dwells) } else { None }
    }
}
