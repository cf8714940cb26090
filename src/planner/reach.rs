//! TEMP
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};
use super::schedule::{self, *};
use super::*;
use crate::budget::*;
use crate::hnsolve::*;
use crate::network::*;
pub struct Reached { pub run: Result<Trace, Status>, pub refuted: Vec<usize>, pub times: Vec<(String, Duration)>, pub counts: Vec<(String, u64)> }
struct B<'a>(BoundedSearch, usize, &'a Mutex<(Option<Trace>, Vec<usize>)>);
impl Job for B<'_> {
    fn name(&self) -> String { "bounded".into() }
    fn counts(&self) -> Vec<(String, u64)> { self.0.counts() }
    fn resume(&mut self, budget: &mut Budget) -> Turn {
        match self.0.resume(budget) { None => Turn::Paused, Some(Answer::Sat(t)) => { lock(self.2).0 = Some(t); Turn::Settled }
        Some(Answer::Unsat{..}) => { lock(self.2).1.push(self.1); Turn::Finished } _ => Turn::Finished }
    }
}
pub fn reach(n: &Arc<Automata>, o: &Options, cancel: &Cancel, _: &(dyn Fn(Progress) + Sync)) -> Reached {
    let (st, sh) = (Mutex::default(), SharedRefutations::default());
    let s = BoundedSettings { guide: o.guide, delta: o.delta, max_dwell: o.max_dwell, seed: o.seed };
    let jobs = (o.min_steps..=o.max_steps.unwrap_or(60)).map(|k| Entry::new(B(BoundedSearch::new(n.clone(), k, &s, &sh), k, &st), 0.8f64.powi(k as i32), 1000 * 1.3f64.powi(k as i32) as u64)).collect();
    let sum = schedule::run(jobs, o, Instant::now(), cancel, &|| {});
    let (t, mut refuted) = st.into_inner().unwrap(); refuted.sort();
    Reached { run: t.ok_or(if sum.ending == Ending::Done { Status::Incomplete } else { Status::Timeout }), refuted, times: sum.times, counts: sum.counts }
}
