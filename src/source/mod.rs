//! The user's files, places in them, and messages about those places.

mod diagnostic;
mod encoding;
mod files;

pub use diagnostic::{Diagnostic, Severity, count};
pub use files::{FileId, Position, Sources, Span};
