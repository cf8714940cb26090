//! The ground task: reachable operators, with constants folded.

mod model;

pub use model::*;
