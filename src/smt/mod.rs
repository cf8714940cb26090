//! The δ-SMT core: SAT, linear arithmetic, ICP and witnesses. Knows nothing of automata.

mod path;

pub use path::{Leg, Path};
