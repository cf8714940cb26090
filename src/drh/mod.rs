//! dReach's `.drh` format, for single automata and for networks.

mod build;
mod macros;
mod notation;
mod parse;
mod scope;
mod syntax;
#[cfg(test)]
mod tests;
mod write;

pub use notation::Notation;
pub use write::write;

use crate::network::Automata;
use crate::source::{Diagnostic, FileId, Sources};

/// The file's automata, unless there is an error. Adds that, and any warnings, to `diagnostics`.
pub fn read(
    sources: &Sources,
    file: FileId,
    diagnostics: &mut Vec<Diagnostic>,
) -> Option<Automata> {
    let automata = macros::expand(sources.text(file), file)
        .and_then(|expanded| parse::parse(&expanded))
        .and_then(|syntax| build::build(&syntax, diagnostics));
    automata.map_err(|error| diagnostics.push(error)).ok()
}
