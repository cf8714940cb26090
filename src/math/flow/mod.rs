//! Follows ODE flows in floating point, by Taylor series, up to the next change of a condition.

mod dynamics;
mod polynomial;
mod series;
mod switching;

pub use dynamics::{Dynamics, FlowError};
pub use series::{Series, Term};
pub use switching::{Boundaries, Side};

#[cfg(test)]
mod tests;
