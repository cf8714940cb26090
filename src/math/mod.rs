//! Expressions, formulas, intervals and ODE flows. Knows nothing of planning.

mod change;
mod expr;
pub mod flow;
mod formula;
mod slope;

pub use change::{Definition, Effect, Rate, Source, Update, UpdateKind};
pub use expr::{Binary, Expr, Node, Unary, Var};
pub use formula::{Comparison, Flag, Flags, Formula, Relation, Tolerance};
