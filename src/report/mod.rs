//! What a person sees.

pub mod diagnostics;
