//! Networks of hybrid automata. Knows nothing of PDDL.

mod footprint;
mod symbolic;

pub use footprint::Footprint;
pub use symbolic::*;
