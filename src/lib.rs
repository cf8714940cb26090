//! A PDDL+ planner that is exact in continuous time.

// In pipeline order: each module uses only those above it.
mod budget;

mod source;

mod math;

mod pddl;

mod task;

mod plans;

mod network;

mod compile;

mod smt;

mod hnsolve;

mod planner;

mod report;

#[doc(hidden)]
pub mod cli;
