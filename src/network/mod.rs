//! Networks of hybrid automata. Knows nothing of PDDL.

mod symbolic;

pub use crate::math::Footprint;
pub use symbolic::*;
