//! Timed plans: read, print, and simulate against the task.

mod agenda;
mod certify;
mod failure;
mod invariant;
mod rules;
mod timed;
mod validate;
mod world;

pub use certify::{Certificate, certify};
pub use failure::Failure;
pub use rules::Rules;
pub use timed::{Operator, Plan, Step, decimal, round};
pub use validate::{Validated, validate};
