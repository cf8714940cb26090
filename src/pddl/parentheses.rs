//! Finds the likely place of a missing `)`.
//!
//! A list that lacks its `)` swallows what follows it. The first swallowed item shows either as
//! an operand too many, or by being indented less than the list's real items.

use super::keywords;
use super::syntax::{Form, Kind, Tree};
use crate::source::{Diagnostic, Sources, Span};

/// A list, and how many of its items really belong to it.
type Suspect = (Form, usize);

/// `unclosed` holds the lists that were still open where they cannot be, innermost first.
pub fn missing(tree: &Tree, sources: &Sources, unclosed: &[Form]) -> Diagnostic {
    let (innermost, outermost) = (unclosed[0], unclosed[unclosed.len() - 1]);
    let text = sources.text(outermost.span.file);
    // Sections are known to be whole, so a `define` that is left open lacks only its own `)`.
    let suspect = match tree.split(outermost) {
        ("define", _) => None,
        _ => first_suspect(tree, outermost, &|list| surplus(tree, list))
            .or_else(|| first_suspect(tree, outermost, &|list| outdented(tree, text, list))),
    };
    let (list, count) = suspect.unwrap_or((innermost, tree.items(innermost).len()));
    let end = tree.items(list)[..count].last().map_or(list.span.start + 1, |item| item.span.end);
    let width = text[..end as usize].chars().next_back().map_or(0, char::len_utf8);
    let (line, _) = sources.line(list.span.file, list.span.start);
    Diagnostic::error("missing-parenthesis", "a `)` is missing, most likely after this")
        .at(Span { start: end - width as u32, end, ..list.span })
        .help(format!("it would close {} from line {line}", tree.quote(list)))
}

/// The suspect whose first swallowed item comes first in the text.
fn first_suspect(
    tree: &Tree,
    list: Form,
    test: &impl Fn(Form) -> Option<usize>,
) -> Option<Suspect> {
    let (items, own) = (tree.items(list), test(list));
    let mut before = items[..own.unwrap_or(items.len())].iter().filter(|item| item.is_list());
    before.find_map(|&item| first_suspect(tree, item, test)).or(own.map(|count| (list, count)))
}

/// The first item that the list's head does not allow.
fn surplus(tree: &Tree, list: Form) -> Option<usize> {
    let (items, (head, rest)) = (tree.items(list), tree.split(list));
    let is_nested = |item: &Form| item.is_list() && tree.split(*item).0 != "either";
    let operands = match head {
        "" if items.first()?.kind != Kind::Variable => return None,
        "and" | "or" | "+" | "*" | "min" | "max" => return None,
        "not" | "always" => 1,
        "at" if rest.get(1).is_some_and(|item| item.is_list()) => 2,
        "over" | "imply" | "forall" | "exists" | "when" | "preference" => 2,
        _ if keywords::unary(head).is_some() && head != "-" => 1,
        _ if keywords::binary(head).is_some() || keywords::relation(head).is_some() => 2,
        _ if keywords::update(head).is_some() => 2,
        _ => return items.iter().position(is_nested),
    };
    (rest.len() > operands).then_some(operands + 1)
}

/// The first item that starts a line further left than the list's layout allows.
fn outdented(tree: &Tree, text: &str, list: Form) -> Option<usize> {
    let mut least = indentation(text, list).map(|own| own + 1);
    for (index, &item) in tree.items(list).iter().enumerate() {
        let Some(depth) = indentation(text, item) else { continue };
        if index > 1 && least.is_some_and(|least| depth < least) && tree.section(list).is_none() {
            return Some(index);
        }
        least = Some(least.map_or(depth, |least| least.min(depth)));
    }
    None
}

/// The width of the blanks before a form that starts its line.
fn indentation(text: &str, form: Form) -> Option<usize> {
    let before = &text[..form.span.start as usize];
    let line = before.trim_end_matches([' ', '\t']);
    let advance = |width, blank| if blank == b'\t' { width / 4 * 4 + 4 } else { width + 1 };
    line.ends_with('\n').then(|| before[line.len()..].bytes().fold(0, advance))
}
