//! Removes comments and expands `#define`, as the C preprocessor does for dReach, and remembers where
//! each piece of the result came from.

use rustc_hash::FxHashMap;

use crate::source::{Diagnostic, FileId, Span};

/// The most text, before and during expansion.
const MAX_BYTES: usize = 64 << 20;
const MAX_NESTING: usize = 64;

pub struct Expanded {
    pub text: String,
    /// Where each piece of `text` starts, and what it stands for in the file.
    pieces: Vec<(usize, Span)>,
    file: FileId,
}

impl Expanded {
    /// The part of the file that these bytes of the text came from.
    pub fn span(&self, start: usize, end: usize) -> Span {
        let piece = |at: usize| {
            let after = self.pieces.partition_point(|piece| piece.0 <= at);
            let nowhere = Span { file: self.file, start: 0, end: 0 };
            after.checked_sub(1).map_or(nowhere, |index| self.pieces[index].1)
        };
        Span { end: piece(end.saturating_sub(1).max(start)).end, ..piece(start) }
    }
}

#[derive(Clone, Copy)]
struct Token<'a> {
    text: &'a str,
    span: Span,
}

impl Token<'_> {
    fn is_blank(&self) -> bool {
        self.text.trim().is_empty()
    }
}

struct Macro<'a> {
    parameters: Option<Vec<&'a str>>,
    body: Vec<Token<'a>>,
}

#[derive(Default)]
struct Macros<'a> {
    defined: FxHashMap<&'a str, Macro<'a>>,
}

pub fn expand(text: &str, file: FileId) -> Result<Expanded, Diagnostic> {
    if text.len() > MAX_BYTES {
        return Err(too_large(Span { file, start: 0, end: 0 }));
    }
    let (tokens, mut macros) = (tokens(text, file)?, Macros::default());
    let (mut output, mut rest, mut allowance) = (Vec::new(), &tokens[..], MAX_BYTES / 4);
    while !rest.is_empty() {
        let until = |rest: &[Token], text| rest.iter().take_while(|t| t.text != text).count();
        let (plain, after) = rest.split_at(until(rest, "#"));
        macros.expand(plain, &mut Vec::new(), &mut output, &mut allowance)?;
        let (directive, after) = after.split_at(until(after, "\n"));
        if !directive.is_empty() {
            macros.define(directive)?;
        }
        rest = after;
    }
    let mut expanded = Expanded { text: String::new(), pieces: Vec::new(), file };
    for Token { text, span } in output {
        expanded.pieces.push((expanded.text.len(), span));
        expanded.text.push_str(text);
    }
    Ok(expanded)
}

/// Words, runs of blanks, and single characters. A comment counts as a blank.
fn tokens(text: &str, file: FileId) -> Result<Vec<Token<'_>>, Diagnostic> {
    let (mut tokens, mut start) = (Vec::new(), 0);
    let is_letter = |c: char| c.is_ascii_alphanumeric() || c == '_';
    while let Some(first) = text[start..].chars().next() {
        let rest = &text[start..];
        let span = |length| Span { file, start: start as u32, end: (start + length) as u32 };
        let run = |test: &dyn Fn(char) -> bool| rest.find(|c| !test(c)).unwrap_or(rest.len());
        let (length, is_blank) = if rest.starts_with("//") {
            (run(&|c| c != '\n'), true)
        } else if let Some(comment) = rest.strip_prefix("/*") {
            let unclosed =
                || Diagnostic::error("syntax", "this comment is never closed").at(span(2));
            (comment.find("*/").ok_or_else(unclosed)? + 4, true)
        } else if let Some(joint) = ["\\\n", "\\\r\n"].iter().find(|j| rest.starts_with(**j)) {
            (joint.len(), true)
        } else if is_letter(first) {
            (run(&is_letter), false)
        } else if first != '\n' && first.is_whitespace() {
            (run(&|c| c != '\n' && c.is_whitespace()), true)
        } else {
            (first.len_utf8(), first == '\u{feff}')
        };
        tokens
            .push(Token { text: if is_blank { " " } else { &rest[..length] }, span: span(length) });
        start += length;
    }
    Ok(tokens)
}

impl<'a> Macros<'a> {
    /// `line` starts with `#`.
    fn define(&mut self, line: &[Token<'a>]) -> Result<(), Diagnostic> {
        let mut words = line.iter().enumerate().skip(1).filter(|(_, token)| !token.is_blank());
        if words.next().is_none_or(|(_, word)| word.text != "define") {
            let message = "`#define` is the only directive that is supported";
            return Err(Diagnostic::unsupported("directive", message).at(line[0].span));
        }
        let is_name = |text: &str| text.starts_with(|c: char| c.is_ascii_alphabetic() || c == '_');
        let Some((place, name)) = words.next().filter(|(_, name)| is_name(name.text)) else {
            return Err(Diagnostic::error("syntax", "`#define` needs a name").at(line[0].span));
        };
        let (mut parameters, mut body) = (None, &line[place + 1..]);
        if body.first().is_some_and(|token| token.text == "(") {
            let (lists, length) = arguments(body).ok_or_else(|| unclosed(name))?;
            let names = lists.into_iter().flatten().filter(|token| !token.is_blank());
            (parameters, body) = (Some(names.map(|token| token.text).collect()), &body[length..]);
        }
        self.defined.insert(name.text, Macro { parameters, body: body.to_vec() });
        Ok(())
    }

    /// `active` are the macros being expanded, which stand for themselves inside.
    fn expand(
        &self,
        mut rest: &[Token<'a>],
        active: &mut Vec<&'a str>,
        output: &mut Vec<Token<'a>>,
        allowance: &mut usize,
    ) -> Result<(), Diagnostic> {
        while let [token, after @ ..] = rest {
            rest = after;
            let found = self.defined.get(token.text).filter(|_| !active.contains(&token.text));
            let is_call = || rest.iter().find(|t| !t.is_blank()).is_some_and(|t| t.text == "(");
            let Some(Macro { parameters, body }) =
                found.filter(|m| m.parameters.is_none() || is_call())
            else {
                output.push(*token);
                continue;
            };
            if active.len() == MAX_NESTING {
                return Err(too_large(token.span));
            }
            let mut values = FxHashMap::default();
            if let Some(parameters) = parameters {
                let (lists, length) = arguments(rest).ok_or_else(|| unclosed(token))?;
                if lists.len() != parameters.len().max(1) {
                    let message = format!("`{}` takes {} arguments", token.text, parameters.len());
                    return Err(Diagnostic::error("wrong-arity", message).at(token.span));
                }
                rest = &rest[length..];
                active.push("");
                for (parameter, list) in parameters.iter().zip(lists) {
                    self.expand(list, active, values.entry(*parameter).or_default(), allowance)?;
                }
                active.pop();
            }
            let mut replaced = Vec::new();
            for part in body {
                let own = [Token { text: part.text, span: token.span }];
                let parts = values.get(part.text).map_or(&own[..], Vec::as_slice);
                let size = parts.iter().map(|part| 4 + part.text.len()).sum::<usize>() + 1;
                *allowance = allowance.checked_sub(size).ok_or_else(|| too_large(token.span))?;
                replaced.extend_from_slice(parts);
            }
            active.push(token.text);
            self.expand(&replaced, active, output, allowance)?;
            active.pop();
        }
        Ok(())
    }
}

/// The lists between the commas of the first bracket, and how many tokens lead up to its end.
fn arguments<'t, 'a>(tokens: &'t [Token<'a>]) -> Option<(Vec<&'t [Token<'a>]>, usize)> {
    let (mut lists, mut depth, mut start) = (Vec::new(), 0, 0);
    for (place, token) in tokens.iter().enumerate() {
        match (token.text, depth) {
            ("(", 0) => (depth, start) = (1, place + 1),
            ("(", _) => depth += 1,
            ("," | ")", 1) => {
                lists.push(&tokens[start..place]);
                start = place + 1;
                if token.text == ")" {
                    return Some((lists, start));
                }
            }
            (")", _) => depth -= 1,
            _ => {}
        }
    }
    None
}

fn unclosed(name: &Token) -> Diagnostic {
    let message = format!("the bracket after `{}` is never closed", name.text);
    Diagnostic::error("syntax", message).at(name.span)
}

fn too_large(span: Span) -> Diagnostic {
    Diagnostic::error("too-large", "the file is too large, once its macros are expanded").at(span)
}
