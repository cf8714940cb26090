//! dReach's `.drh` format, for single automata and for networks.

mod build;
mod macros;
mod members;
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
use crate::source::{Diagnostic, FileId, Sources, Span};

/// The file's automata, unless there is an error. Adds that, and any warnings, to `diagnostics`.
pub fn read(
    sources: &Sources,
    file: FileId,
    diagnostics: &mut Vec<Diagnostic>,
) -> Option<Automata> {
    let text = sources.text(file);
    let automata = refuse_pddl(text, file)
        .and_then(|()| macros::expand(text, file))
        .and_then(|expanded| parse::parse(&expanded))
        .and_then(|syntax| build::build(&syntax, diagnostics));
    automata.map_err(|error| diagnostics.push(error)).ok()
}

fn refuse_pddl(text: &str, file: FileId) -> Result<(), Diagnostic> {
    const OPENING: &str = "(define";
    let mut rest = text.trim_start();
    while rest.starts_with(';') {
        rest = rest.split_once('\n').map_or("", |(_, after)| after.trim_start());
    }
    if !rest.get(..OPENING.len()).is_some_and(|head| head.eq_ignore_ascii_case(OPENING)) {
        return Ok(());
    }
    let start = (text.len() - rest.len()) as u32;
    Err(Diagnostic::error("syntax", "this is PDDL, not dReach's format")
        .at(Span { file, start, end: start + OPENING.len() as u32 })
        .help("`plan export --format drh` translates a domain and a problem"))
}
