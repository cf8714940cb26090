//! Splits lower-cased text into tokens.

use std::ops::{ControlFlow, Range};

use pest::{Parser, Token};

#[derive(pest_derive::Parser)]
#[grammar = "pddl/tokens.pest"]
struct Grammar;

/// The parser holds all the tokens of its input at once, so it gets this many bytes at a time.
const WINDOW: usize = 4096;

/// Lower case that keeps every byte offset.
pub fn lower_case(text: &str) -> String {
    if text.is_ascii() {
        return text.to_ascii_lowercase();
    }
    let lower = |c: char| c.to_lowercase().next().filter(|l| l.len_utf8() == c.len_utf8());
    text.chars().map(|c| lower(c).unwrap_or(c)).collect()
}

/// Calls `visit` on each token in turn.
pub fn each_token<B>(
    text: &str,
    mut visit: impl FnMut(Rule, Range<usize>) -> ControlFlow<B>,
) -> ControlFlow<B> {
    let (mut from, mut width) = (0, WINDOW);
    loop {
        let is_break = |&at: &usize| matches!(text.as_bytes()[at], b'(' | b')' | b' ' | b'\n');
        let to = (from + width..text.len()).find(is_break);
        let window = &text[from..to.unwrap_or(text.len())];
        let tokens = Grammar::parse(Rule::text, window).expect("every text matches").tokens();
        let (mut start, mut last) = (0, None);
        for token in tokens {
            match token {
                Token::Start { pos, .. } => start = from + pos.pos(),
                Token::End { rule: Rule::text, .. } => {}
                Token::End { rule, pos } => {
                    if let Some((rule, range)) = last.replace((rule, start..from + pos.pos())) {
                        visit(rule, range)?;
                    }
                }
            }
        }
        // The window may end inside a comment or `? x`, so the next one repeats its last token.
        match last {
            Some((rule, range)) if to.is_none() => return visit(rule, range),
            None if to.is_none() => return ControlFlow::Continue(()),
            Some((_, range)) if range.start > from => (from, width) = (range.start, WINDOW),
            _ => width += width / 4,
        }
    }
}
