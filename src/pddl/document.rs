//! Finds the domain and the problem among the files, and their sections.

use super::keywords;
use super::notes::{Notes, unsupported};
use super::syntax::{Form, Kind, Tree};
use crate::source::{Diagnostic, FileId, Sources, Span};

/// One `(define …)`.
pub struct Definition {
    /// `(domain name)` or `(problem name)`.
    pub header: Form,
    pub sections: Vec<Form>,
}

#[derive(Default)]
pub struct Document {
    pub domain: Option<Definition>,
    pub problem: Option<Definition>,
}

impl Document {
    /// Has a domain unless an error was noted.
    pub fn parse(tree: &mut Tree, sources: &Sources, files: &[FileId], notes: &mut Notes) -> Self {
        let mut document = Self::default();
        for (index, &file) in files.iter().enumerate() {
            // A file that holds both parts may be given in both places.
            if index > 0 && document.is_whole() && sources.text(file) == sources.text(files[0]) {
                continue;
            }
            let failures = notes.failures();
            let forms = tree.parse(sources, file, notes);
            if notes.failures() == failures {
                document.add_file(tree, &forms, file, notes);
            }
        }
        if document.domain.is_none() && notes.failures() == 0 {
            let error = Diagnostic::error("missing-domain", "there is no domain for this problem");
            let span = document.problem.as_ref().map(|problem| problem.header.span);
            notes.push(Diagnostic { span, ..error.help("give the domain's file as well") });
        }
        document
    }

    fn is_whole(&self) -> bool {
        self.domain.is_some() && self.problem.is_some()
    }

    fn add_file(&mut self, tree: &Tree, forms: &[Form], file: FileId, notes: &mut Notes) {
        let is_definition = |form: &Form| tree.split(*form).0 == "define";
        let Some(first) = forms.iter().position(is_definition) else {
            let wanted = "`(define (domain …) …)` or `(define (problem …) …)`";
            let empty = Diagnostic::error("syntax", format!("expected {wanted}, found nothing"));
            return notes.push(match forms.first() {
                Some(&form) => tree.expected(wanted, form),
                None => empty.at(Span { file, start: 0, end: 0 }),
            });
        };
        if let Some(form) = forms[..first].iter().find(|&&f| tree.split(f).0 != "in-package") {
            notes.push(ignored(form.span));
        }
        for group in forms[first..].chunk_by(|_, next| !is_definition(next)) {
            let result = self.add_definition(tree, group[0], &group[1..], notes);
            notes.recover(result);
        }
    }

    fn add_definition(
        &mut self,
        tree: &Tree,
        define: Form,
        after: &[Form],
        notes: &mut Notes,
    ) -> Result<(), Diagnostic> {
        let (_, items) = tree.split(define);
        let header = items.first().copied().unwrap_or(define);
        let (part, _) = tree.split(header);
        let place = match part {
            "domain" => &mut self.domain,
            "problem" => &mut self.problem,
            _ => return Err(tree.expected("`(domain name)` or `(problem name)`", header)),
        };
        if place.is_some() {
            let error = Diagnostic::error("second-definition", format!("this is a second {part}"));
            return Err(error.at(header.span).help("give one domain and one problem"));
        }
        let mut forms = items[1..].to_vec();
        if after.iter().any(|form| form.is_list() || form.kind == Kind::Keyword) {
            let warning = Diagnostic::warning("extra-parenthesis", "this `)` ends `define` early");
            let help = format!("what follows is read as part of the {part}");
            notes.push(warning.at(define.closing()).help(help));
            forms.extend(after);
        } else if let Some(word) = after.first() {
            notes.push(ignored(word.span));
        }
        *place = Some(Definition { header, sections: sections(tree, &forms, notes) });
        Ok(())
    }
}

fn ignored(span: Span) -> Diagnostic {
    Diagnostic::warning("ignored-text", "text outside `define` is ignored")
        .at(span)
        .help("a comment starts with `;`")
}

/// The forms that are known sections. Reports the first of each run of others.
fn sections(tree: &Tree, forms: &[Form], notes: &mut Notes) -> Vec<Form> {
    let mut sections: Vec<Form> = Vec::new();
    let mut is_astray = false;
    for &form in forms {
        let keyword = tree.section(form);
        match keyword {
            Some(keyword) if keywords::SECTIONS.contains(&keyword) => sections.push(form),
            Some(_) => {
                let error = unknown_keyword(tree, tree.items(form)[0], keywords::SECTIONS, notes);
                notes.push(error);
            }
            None if is_astray => {}
            None => {
                let mut error = tree.expected("a section such as `(:action …)`", form);
                let (head, _) = tree.split(form);
                if keywords::SECTIONS.contains(&head) {
                    error = error.help(format!("did you mean `:{head}`?"));
                } else if tree.name(form).starts_with(['/', '#', '%']) {
                    error = error.help("a comment starts with `;`");
                } else if let Some(&last) = sections.last().filter(|_| form.kind != Kind::Name) {
                    error = error.help(format!("an extra `)` ends {} before it", tree.quote(last)));
                }
                notes.push(error);
            }
        }
        is_astray = keyword.is_none();
    }
    sections
}

/// Why `keyword` is none of the `known` ones.
pub fn unknown_keyword(
    tree: &Tree,
    keyword: Form,
    known: &[&str],
    notes: &mut Notes,
) -> Diagnostic {
    let (word, quoted) = (tree.word(keyword), tree.quote(keyword));
    if let Some(feature) = keywords::unsupported_keyword(word) {
        return unsupported(&format!("{feature} ({quoted})")).at(keyword.span);
    }
    let error = Diagnostic::error("unknown-keyword", format!("unknown keyword {quoted}"));
    let error = error.at(keyword.span).help(format!("expected one of :{}", known.join(", :")));
    notes.suggest(error, ":", word, known.iter().copied())
}
