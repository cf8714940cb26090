//! A run of explicit automata, step by step.

use super::{Automata, Run};
use crate::math::Flag;

#[derive(Clone, Debug, PartialEq)]
pub struct Trace {
    /// One more than there are jumps.
    pub steps: Vec<TraceStep>,
    /// If not, the conditions hold only once they are weakened by δ.
    pub is_exact: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub struct TraceStep {
    pub dwell: f64,
    /// The mode of each automaton.
    pub modes: Vec<Flag>,
    /// The value of each variable before and after the dwell.
    pub start: Vec<f64>,
    pub end: Vec<f64>,
    /// What fires after the dwell.
    pub labels: Vec<usize>,
}

impl Automata {
    /// The trace as a run of the symbolic network that these automata were unfolded from.
    pub fn run(&self, trace: &Trace) -> Run {
        let mut run = Run { steps: trace.steps.len().saturating_sub(1), ..Run::default() };
        for step in &trace.steps {
            run.end += step.dwell;
            let choices = step.labels.iter().filter_map(|&label| self.labels[label].choice);
            run.choices.extend(choices.map(|choice| (run.end, choice)));
        }
        run
    }
}
