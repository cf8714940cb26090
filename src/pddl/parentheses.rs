//! Finds the likely place of a missing `)`.
//!
//! A list that lacks its `)` swallows what follows it. The first swallowed item shows as an
//! operand too few in the list around it, as one too many in the list itself, or by being indented
//! less than the list's real items.

use super::keywords;
use super::syntax::{Form, Kind, Tree};
use crate::source::{Diagnostic, Sources, Span};

/// A list, and how many of its items really belong to it.
type Suspect = (Form, usize);

/// `unclosed` holds the lists that were still open where they cannot be, innermost first.
pub fn missing(tree: &Tree, sources: &Sources, unclosed: &[Form]) -> Diagnostic {
    let (innermost, outermost) = (unclosed[0], unclosed[unclosed.len() - 1]);
    let text = sources.text(outermost.span.file);
    // The last section may have taken the `)` of `define`. The others are known to be whole.
    let section = match tree.split(outermost) {
        ("define", &[.., last]) => last,
        _ => outermost,
    };
    let suspect = robber(tree, section)
        .or_else(|| first_suspect(tree, section, &|list| surplus(tree, list)))
        .or_else(|| first_suspect(tree, section, &|list| outdented(tree, text, list)));
    let (list, count) = suspect.unwrap_or((innermost, tree.items(innermost).len()));
    let end = tree.items(list)[..count].last().map_or(list.span.start + 1, |item| item.span.end);
    let width = text[..end as usize].chars().next_back().map_or(0, char::len_utf8);
    let (line, _) = sources.line(list.span.file, list.span.start);
    Diagnostic::error("missing-parenthesis", "a `)` is missing, most likely after this")
        .at(Span { start: end - width as u32, end, ..list.span })
        .help(format!("it would close {} from line {line}", tree.quote(list)))
}

/// The first operand that has swallowed the one after it, as in `(= (fuel 5)`.
fn robber(tree: &Tree, list: Form) -> Option<Suspect> {
    let is_statement =
        |head| keywords::relation(head).is_some() || keywords::update(head).is_some();
    let (head, rest) = tree.split(list);
    if let Some((&first, others)) = rest.split_first()
        && let [_, .., last] = tree.items(first)
        && (is_statement(head) || matches!(head, "+" | "*" | "/" | "^"))
    {
        let own = tree.split(first).0;
        let is_fluent = keywords::binary(own).is_none() && keywords::unary(own).is_none();
        let lacks_operand = others.first().is_none_or(|&next| is_statement(tree.split(next).0));
        if lacks_operand || is_fluent && last.kind == Kind::Number && others[0].is_list() {
            return Some((first, tree.items(first).len() - 1));
        }
    }
    tree.items(list).iter().find_map(|&item| robber(tree, item))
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
