//! A numeric relaxed plan, by subgoaling (Scala, Haslum and Thiébaux, 2016).
//!
//! Nothing is ever made false, each comparison is achieved on its own, and a source is an effect
//! that can be repeated. Every real run has a counterpart here, so no relaxed plan means no run.

mod estimate;
mod graph;
mod linear;

pub use estimate::{Estimate, Estimator};
pub use graph::Graph;
