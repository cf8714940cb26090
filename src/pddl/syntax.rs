//! Text as nested lists.

use std::ops::{ControlFlow, Range};

use super::notes::Notes;
use super::tokens::{Rule, each_token, lower_case};
use super::{MAX_DEPTH, MAX_TOKENS, keywords, parentheses};
use crate::source::{Diagnostic, FileId, Sources, Span};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    List,
    /// Operators such as `-` and `<=` count as names.
    Name,
    Number,
    Variable,
    Keyword,
}

/// A list or a word.
#[derive(Clone, Copy, Debug)]
pub struct Form {
    pub kind: Kind,
    pub span: Span,
    /// A range of the tree's forms for a list, and of its text for a word.
    content: (u32, u32),
}

impl Form {
    pub fn is_list(self) -> bool {
        self.kind == Kind::List
    }

    /// Its last byte, which for a list is the `)`.
    pub fn closing(self) -> Span {
        Span { start: self.span.end - 1, ..self.span }
    }

    /// A word without its last byte.
    pub fn shortened(self) -> Self {
        let span = Span { end: self.span.end - 1, ..self.span };
        Self { span, content: (self.content.0, self.content.1 - 1), ..self }
    }

    fn range(self) -> Range<usize> {
        self.content.0 as usize..self.content.1 as usize
    }
}

/// The forms of all files. The items of a list lie side by side.
#[derive(Default)]
pub struct Tree {
    text: String,
    forms: Vec<Form>,
}

impl Tree {
    /// Adds a file, and returns its outermost forms.
    pub fn parse(&mut self, sources: &Sources, file: FileId, notes: &mut Notes) -> Vec<Form> {
        let (text, offset) = (lower_case(sources.text(file)), self.text.len());
        self.text.push_str(&text);
        let (open, pending) = (Vec::new(), Vec::new());
        let mut nest =
            Nest { tree: self, sources, file, notes, open, pending, section: None, tokens: 0 };
        let outcome = each_token(&text, |rule, range| nest.take(rule, range, &text, offset));
        match outcome {
            ControlFlow::Break(refusal) => nest.notes.push(refusal),
            ControlFlow::Continue(()) => nest.close_down_to(nest.section.unwrap_or(0)),
        }
        nest.pending
    }

    /// A word has no items.
    pub fn items(&self, form: Form) -> &[Form] {
        if form.is_list() { &self.forms[form.range()] } else { &[] }
    }

    /// The text of a word, without its `?` or `:`. A list has none.
    pub fn word(&self, form: Form) -> &str {
        if form.is_list() { "" } else { &self.text[form.range()] }
    }

    /// The text of a name, and nothing for any other form.
    pub fn name(&self, form: Form) -> &str {
        if form.kind == Kind::Name { self.word(form) } else { "" }
    }

    /// The name that a list starts with, if any, and the items after its first.
    pub fn split(&self, form: Form) -> (&str, &[Form]) {
        self.items(form).split_first().map_or(("", &[]), |(&head, rest)| (self.name(head), rest))
    }

    /// The keyword that a list starts with.
    pub fn section(&self, form: Form) -> Option<&str> {
        let head = self.items(form).first().filter(|head| head.kind == Kind::Keyword)?;
        Some(self.word(*head))
    }

    /// How a message mentions the form.
    pub fn quote(&self, form: Form) -> String {
        let spell = |word: Form| match word.kind {
            Kind::List => "(…)".to_owned(),
            Kind::Variable => format!("?{:.60}", self.word(word)),
            Kind::Keyword => format!(":{:.60}", self.word(word)),
            Kind::Name | Kind::Number => format!("{:.60}", self.word(word)),
        };
        match self.items(form) {
            [] if form.is_list() => "`()`".to_owned(),
            [] => format!("`{}`", spell(form)),
            &[only] => format!("`({})`", spell(only)),
            &[head, ..] => format!("`({} …)`", spell(head)),
        }
    }

    pub fn expected(&self, what: &str, found: Form) -> Diagnostic {
        let message = format!("expected {what}, found {}", self.quote(found));
        Diagnostic::error("syntax", message).at(found.span)
    }
}

/// Builds the lists of one file. Keywords show where a `)` is missing, and reading goes on there.
struct Nest<'a> {
    tree: &'a mut Tree,
    sources: &'a Sources,
    file: FileId,
    notes: &'a mut Notes,
    /// Each open list's `(`, and where its items start in `pending`.
    open: Vec<(Span, usize)>,
    pending: Vec<Form>,
    /// Which of the open lists is a section.
    section: Option<usize>,
    tokens: usize,
}

impl Nest<'_> {
    fn take(
        &mut self,
        rule: Rule,
        range: Range<usize>,
        text: &str,
        offset: usize,
    ) -> ControlFlow<Diagnostic> {
        let span = Span { file: self.file, start: range.start as u32, end: range.end as u32 };
        self.tokens += 1;
        if self.tokens > MAX_TOKENS {
            let message = format!("more words and parentheses than the limit of {MAX_TOKENS}");
            return ControlFlow::Break(Diagnostic::error("file-too-large", message).at(span));
        }
        let (kind, word) = match rule {
            Rule::open => return self.begin(span),
            Rule::close => {
                self.end(span);
                return ControlFlow::Continue(());
            }
            Rule::variable => (Kind::Variable, after_sigil(&text[range.clone()])),
            Rule::keyword => (Kind::Keyword, after_sigil(&text[range.clone()])),
            Rule::number => (Kind::Number, &text[range.clone()]),
            _ => (Kind::Name, &text[range.clone()]),
        };
        if kind == Kind::Keyword {
            self.align(word);
        } else if word == "define" && self.open.len() == 2 && self.is_at_head() {
            self.reopen_at(0);
        }
        let end = (offset + range.end) as u32;
        self.pending.push(Form { kind, span, content: (end - word.len() as u32, end) });
        ControlFlow::Continue(())
    }

    fn begin(&mut self, span: Span) -> ControlFlow<Diagnostic> {
        if self.open.len() == MAX_DEPTH {
            let message = format!("lists are nested deeper than the limit of {MAX_DEPTH}");
            return ControlFlow::Break(Diagnostic::error("too-deep", message).at(span));
        }
        self.open.push((span, self.pending.len()));
        ControlFlow::Continue(())
    }

    fn end(&mut self, closing: Span) {
        let Some((opening, first)) = self.open.pop() else {
            let warning = Diagnostic::warning("extra-parenthesis", "this `)` closes nothing");
            return self.notes.push(warning.at(closing));
        };
        self.section = self.section.filter(|&depth| depth < self.open.len());
        let start = self.tree.forms.len() as u32;
        self.tree.forms.extend(self.pending.drain(first..));
        let span = Span { end: closing.end, ..opening };
        let content = (start, self.tree.forms.len() as u32);
        self.pending.push(Form { kind: Kind::List, span, content });
    }

    fn is_at_head(&self) -> bool {
        self.open.last().is_some_and(|&(_, first)| first == self.pending.len())
    }

    /// Moves the list that has just been opened out to this depth.
    fn reopen_at(&mut self, depth: usize) {
        let Some((opening, _)) = self.open.pop() else { return };
        self.close_down_to(depth);
        self.open.push((opening, self.pending.len()));
    }

    /// Closes the lists that cannot hold this keyword.
    fn align(&mut self, keyword: &str) {
        if self.is_at_head() && keywords::SECTIONS.contains(&keyword) {
            self.reopen_at(self.section.unwrap_or(1));
            self.section = Some(self.open.len() - 1);
        } else if let Some(section) = self.section
            && keywords::FIELDS.contains(&keyword)
        {
            self.close_down_to(section + 1);
        }
    }

    /// Reports a missing `)` if more than `depth` lists are open.
    fn close_down_to(&mut self, depth: usize) {
        let Some(&(innermost, _)) = self.open.last().filter(|_| self.open.len() > depth) else {
            return;
        };
        let end = self.pending.last().map_or(0, |form| form.span.end).max(innermost.end);
        let mut closed = Vec::new();
        while self.open.len() > depth {
            self.end(Span { end, ..innermost });
            closed.extend(self.pending.last());
        }
        self.notes.push(parentheses::missing(self.tree, self.sources, &closed));
    }
}

/// The word in `?x`, `? x` or `:x`.
fn after_sigil(token: &str) -> &str {
    token[1..].trim_start_matches(|c: char| c <= ' ' || !c.is_ascii() && !c.is_alphanumeric())
}
