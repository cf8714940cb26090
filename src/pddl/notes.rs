//! Collects the reader's diagnostics, at a cost that stays in step with the input.

use std::cmp::Reverse;

use rustc_hash::FxHashMap;

use crate::source::{Diagnostic, Severity};

/// Further diagnostics with one code are dropped.
const MAX_PER_CODE: usize = 1000;
/// How many names may be compared in search of suggestions, over a whole run.
const MAX_COMPARISONS: usize = 200_000;
const MAX_NAME_LENGTH: usize = 64;

#[derive(Default)]
pub struct Notes {
    diagnostics: Vec<Diagnostic>,
    counts: FxHashMap<(&'static str, bool), usize>,
    comparisons: usize,
    failures: usize,
}

impl Notes {
    pub fn push(&mut self, diagnostic: Diagnostic) {
        let is_failure = diagnostic.severity != Severity::Warning;
        self.failures += usize::from(is_failure);
        let count = self.counts.entry((diagnostic.code, is_failure)).or_default();
        *count += 1;
        if *count <= MAX_PER_CODE {
            self.diagnostics.push(diagnostic);
        }
    }

    /// Notes a failure, so that the caller can go on and find more.
    pub fn recover<T>(&mut self, result: Result<T, Diagnostic>) -> Option<T> {
        result.map_err(|diagnostic| self.push(diagnostic)).ok()
    }

    pub fn failures(&self) -> usize {
        self.failures
    }

    /// Adds the nearest of the `known` words as help, if `word` could be a slip for it.
    pub fn suggest<'k>(
        &mut self,
        diagnostic: Diagnostic,
        sigil: &str,
        word: &str,
        known: impl IntoIterator<Item = &'k str>,
    ) -> Diagnostic {
        // A slip leaves something of the word.
        let reach = word.len().min(MAX_NAME_LENGTH).div_ceil(3).min(word.len().saturating_sub(1));
        let nearest = (known.into_iter().take(MAX_COMPARISONS - self.comparisons))
            .inspect(|_| self.comparisons += 1)
            .filter(|name| {
                name.len() <= MAX_NAME_LENGTH && name.len().abs_diff(word.len()) <= reach
            })
            .map(|name| (strsim::osa_distance(word, name), name))
            .filter(|(distance, _)| (1..=reach).contains(distance))
            // A letter is more often dropped than added.
            .min_by_key(|&(distance, name)| (distance, Reverse(name.len())));
        match nearest {
            Some((_, name)) => diagnostic.help(format!("did you mean `{sigil}{name}`?")),
            None => diagnostic,
        }
    }

    /// In the order of the text.
    pub fn into_sorted(mut self) -> Vec<Diagnostic> {
        self.diagnostics.sort_by_key(|diagnostic| diagnostic.span);
        self.diagnostics
    }
}

/// Legal PDDL that we do not plan with.
pub fn unsupported(feature: &str) -> Diagnostic {
    Diagnostic::unsupported("unsupported-feature", format!("{feature} are not supported"))
}
