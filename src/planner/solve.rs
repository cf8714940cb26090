//! From a ground task to an outcome.

use std::time::Instant;

use super::judge::Judge;
use super::schedule::{self, Ending, Summary};
use super::{DEFAULT_EPSILON, Options, Outcome, Progress, Solution, Status, informed};
use crate::budget::Cancel;
use crate::compile::compile;
use crate::hnsolve::informed::{Graph, Index};
use crate::source::Diagnostic;
use crate::task::Task;

pub fn solve(
    task: &Task,
    options: &Options,
    cancel: &Cancel,
    observe: &(dyn Fn(Progress) + Sync),
) -> Outcome {
    let began = Instant::now();
    let compiled = compile(task);
    let index = Index::new(&compiled.network, options.lock);
    let graph = Graph::new(&index);
    let judge = Judge::new(task, &compiled, observe);
    let compiling = began.elapsed();

    let jobs = informed::jobs(&index, &graph, &judge, options);
    let Summary { ending, mut times, counts } = schedule::run(jobs, options, began, cancel, &|| {});
    times.insert(0, ("compiling".to_owned(), compiling));
    let wanted = options.epsilon.unwrap_or(DEFAULT_EPSILON);
    let reduced = judge.best().filter(|solution| solution.epsilon < wanted).map(|Solution { epsilon, .. }| {
Diagnostic::warning("reduced-separation", format!("found no plan that keeps interfering steps {wanted} apart; this one keeps {epsilon}")).help(format!("`--epsilon {wanted}` insists on the full separation"))
});
    let status = match (judge.best(), ending) {
        (Some(solution), _) => Status::Solved(solution),
        (None, Ending::Done) => Status::Incomplete,
        (None, Ending::Timeout) => Status::Timeout,
        (None, Ending::Memory) => Status::Memory,
    };
    Outcome { status, refuted: Vec::new(), notes: reduced.into_iter().collect(), times, counts }
}
