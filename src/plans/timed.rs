//! A plan over a ground task.

/// An index into the task's actions or durative actions.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Operator {
    Instant(usize),
    Durative(usize),
}

#[derive(Clone, Debug, PartialEq)]
pub struct Step {
    pub time: f64,
    pub operator: Operator,
    /// Zero for an instant action.
    pub duration: f64,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Plan {
    /// In the order of execution.
    pub steps: Vec<Step>,
    /// When the goal is read, if that is after the last step.
    pub end: Option<f64>,
}

impl Plan {
    pub fn makespan(&self) -> f64 {
        self.steps
            .iter()
            .map(|step| step.time + step.duration)
            .fold(self.end.unwrap_or(0.0), f64::max)
    }
}
