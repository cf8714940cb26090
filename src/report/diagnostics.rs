//! Diagnostics as a compiler shows them, and as JSON for editors.

use annotate_snippets::{AnnotationKind, Group, Level, Renderer, Snippet};
use indexmap::IndexMap;
use serde_json::{Value, json};

use crate::source::{Diagnostic, Position, Severity, Sources, Span};

/// How many different messages with one code are shown.
const MAX_WARNINGS: usize = 3;
const MAX_ERRORS: usize = 20;
/// How many lines a note lists for a repeated message.
const MAX_PLACES: usize = 5;

/// Warnings come first, so that the errors are what stays on the screen.
pub fn render(sources: &Sources, diagnostics: &[Diagnostic], colour: bool) -> String {
    let renderer = if colour { Renderer::styled() } else { Renderer::plain() };
    let mut folded = fold(diagnostics);
    folded.sort_by_key(|entry| entry.first.severity != Severity::Warning);
    let blocks = folded.iter().map(|entry| renderer.render(&[entry.group(sources)]) + "\n");
    blocks.collect::<Vec<_>>().join("\n")
}

/// An array with one object for each diagnostic. Nothing is folded.
pub fn to_json(sources: &Sources, diagnostics: &[Diagnostic]) -> Value {
    let describe = |diagnostic: &Diagnostic| {
        let severity = match diagnostic.severity {
            Severity::Warning => "warning",
            Severity::Error => "error",
            Severity::Unsupported => "unsupported",
        };
        let Diagnostic { code, message, .. } = diagnostic;
        let mut object = json!({ "severity": severity, "code": code, "message": message });
        if let Some(Span { file, start, end }) = diagnostic.span {
            object["file"] = sources.name(file).into();
            for (prefix, offset) in [("", start), ("end_", end)] {
                let Position { line, column } = sources.position(file, offset);
                object[format!("{prefix}line")] = line.into();
                object[format!("{prefix}column")] = column.into();
            }
        }
        if let Some(help) = &diagnostic.help {
            object["help"] = help.as_str().into();
        }
        object
    };
    diagnostics.iter().map(describe).collect()
}

/// One diagnostic that is shown, and those that it stands for.
struct Folded<'a> {
    first: &'a Diagnostic,
    /// Other places with the same message.
    repeats: Vec<Span>,
    /// How many diagnostics with the same code and other messages are left out.
    omitted: usize,
}

fn fold(diagnostics: &[Diagnostic]) -> Vec<Folded<'_>> {
    let mut folded: IndexMap<_, Folded> = IndexMap::new();
    let mut shown: IndexMap<_, Vec<usize>> = IndexMap::new();
    for (index, diagnostic) in diagnostics.iter().enumerate() {
        let is_warning = diagnostic.severity == Severity::Warning;
        let is_error = diagnostic.severity == Severity::Error;
        // Each error needs a fix of its own, so errors are never merged.
        let key = (diagnostic.code, &diagnostic.message, is_error.then_some(index));
        let alike = shown.entry((diagnostic.code, is_warning)).or_default();
        if let Some(entry) = folded.get_mut(&key) {
            entry.repeats.extend(diagnostic.span.filter(|&span| Some(span) != entry.first.span));
        } else if alike.len() == if is_warning { MAX_WARNINGS } else { MAX_ERRORS } {
            folded[alike[alike.len() - 1]].omitted += 1;
        } else {
            alike.push(folded.len());
            folded.insert(key, Folded { first: diagnostic, repeats: Vec::new(), omitted: 0 });
        }
    }
    folded.into_values().collect()
}

impl<'a> Folded<'a> {
    fn group(&self, sources: &'a Sources) -> Group<'a> {
        let Diagnostic { severity, code, message, span, help } = self.first;
        let level = if *severity == Severity::Warning { Level::WARNING } else { Level::ERROR };
        let mut notes = Vec::new();
        if !self.repeats.is_empty() {
            notes.push(format!("the same at {}", self.places(sources)));
        }
        if self.omitted > 0 {
            notes.push(format!("{} more of this kind; `--format json` lists them", self.omitted));
        }
        Group::with_title(level.primary_title(message).id(*code))
            .elements(span.map(|span| snippet(sources, span)))
            .elements(help.iter().map(|help| Level::HELP.message(help)))
            .elements(notes.into_iter().map(|note| Level::NOTE.message(note)))
    }

    fn places(&self, sources: &Sources) -> String {
        let place = |span: &Span| match sources.line(span.file, span.start) {
            (line, _) if self.first.span.is_some_and(|first| first.file == span.file) => {
                format!("line {line}")
            }
            (line, _) => format!("{}:{line}", sources.name(span.file)),
        };
        let mut places: Vec<String> = self.repeats.iter().take(MAX_PLACES).map(place).collect();
        places.dedup();
        if self.repeats.len() > MAX_PLACES {
            places.push(format!("and {} more", self.repeats.len() - MAX_PLACES));
        }
        places.join(", ")
    }
}

/// The first line of the span, underlined.
fn snippet(sources: &Sources, span: Span) -> Snippet<'_, annotate_snippets::Annotation<'_>> {
    let (number, start) = sources.line(span.file, span.start);
    let rest = &sources.text(span.file)[start..];
    let line = rest.split('\n').next().unwrap_or_default();
    let within = |offset: u32| (offset as usize).saturating_sub(start).min(line.len());
    Snippet::source(line)
        .line_start(number)
        .path(sources.name(span.file))
        .annotation(AnnotationKind::Primary.span(within(span.start)..within(span.end)))
}
