//! Timed plans: read, print, and simulate against the task.

mod timed;

pub use timed::{Operator, Plan, Step};
