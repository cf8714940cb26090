//! Validated enclosures of ODE flows.
//!
//! Invariant: a [`Tube`] contains every solution that starts in its region, for as long as that
//! solution exists. It follows Nedialkov, Jackson and Corliss, *Validated solutions of initial
//! value problems for ordinary differential equations* (1999), with affine forms against wrapping.

mod affine;
mod field;
mod region;
mod step;
#[cfg(test)]
mod tests;
mod tube;

pub use affine::Affine;
pub use field::Field;
pub use region::Region;
pub use tube::{Accuracy, Tube};
