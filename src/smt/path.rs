//! What the theory decides: once the jumps are fixed, only the dwell times are free.

use crate::math::{Formula, Rate, Update};

/// Are there dwell times for which every condition holds? Formulas here mention no flags.
#[derive(Clone, Debug, Default)]
pub struct Path {
    /// The value of each variable at the start; NaN if undefined.
    pub initial: Vec<f64>,
    pub legs: Vec<Leg>,
}

/// A stretch of flow, then a jump.
#[derive(Clone, Debug, PartialEq)]
pub struct Leg {
    /// Bounds on the dwell time; the upper one may be infinite.
    pub shortest: f64,
    pub longest: f64,
    /// Variables without a rate keep their value.
    pub rates: Vec<Rate>,
    /// Holds at every moment strictly inside the dwell, so a dwell of zero always meets it.
    pub invariant: Formula,
    /// Holds at the end of the dwell.
    pub guard: Formula,
    /// Applied after the guard; all read the values before the jump.
    pub updates: Vec<Update>,
}
