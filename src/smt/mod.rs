//! The δ-SMT core: SAT, linear arithmetic, ICP and witnesses. Knows nothing of automata.

mod path;
pub mod witness;

pub use path::{Leg, Path};
