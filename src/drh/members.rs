//! Finds the component behind each instance of the composition.

use indexmap::IndexMap;
use rustc_hash::{FxHashMap, FxHashSet};

use super::scope::unknown;
use super::syntax::{Component, File, Instance, Name};
use crate::source::Diagnostic;

/// The most text that the instances may come to, written out.
const MAX_SIZE: usize = 128 << 20;

/// An instance that is part of the composition.
pub struct Member<'a> {
    pub instance: &'a Instance,
    pub component: &'a Component,
    pub renamings: FxHashMap<&'a str, &'a str>,
    modes: IndexMap<&'a str, usize>,
}

impl Member<'_> {
    pub fn mode(&self, name: &Name) -> Result<usize, Diagnostic> {
        find(&self.modes, "mode", name).copied()
    }
}

pub fn by_name<'a, T>(
    what: &str,
    items: impl Iterator<Item = (&'a Name, T)>,
) -> Result<IndexMap<&'a str, T>, Diagnostic> {
    let mut found = IndexMap::new();
    for (name, item) in items {
        if found.insert(name.text.as_str(), item).is_some() {
            let message = format!("the {what} `{}` appears twice", name.text);
            return Err(Diagnostic::error("duplicate-name", message).at(name.span));
        }
    }
    Ok(found)
}

/// Each item comes with its name and its text. One that repeats another word for word is left out.
fn without_copies<'a, T>(
    what: &str,
    items: impl Iterator<Item = (&'a Name, &'a str, T)>,
    warnings: &mut Vec<Diagnostic>,
) -> Result<IndexMap<&'a str, T>, Diagnostic> {
    let mut texts = FxHashSet::default();
    let (distinct, copies): (Vec<_>, Vec<_>) = items.partition(|item| texts.insert(item.1));
    let message = format!("this repeats an earlier {what} word for word, and is ignored");
    let warning = Diagnostic::warning("duplicate-name", message);
    warnings.extend(copies.iter().map(|copy| warning.clone().at(copy.0.span)));
    by_name(what, distinct.into_iter().map(|(name, _, item)| (name, item)))
}

pub fn find<'a, T>(
    items: &'a IndexMap<&str, T>,
    what: &str,
    name: &Name,
) -> Result<&'a T, Diagnostic> {
    let found = items.get(name.text.as_str());
    found.ok_or_else(|| unknown(what, &name.text, name.span, items.keys().copied()))
}

pub fn members<'a>(
    file: &'a File,
    warnings: &mut Vec<Diagnostic>,
) -> Result<IndexMap<&'a str, Member<'a>>, Diagnostic> {
    let components = file.components.iter().map(|own| (&own.name, &*own.text, own));
    let components = without_copies("component", components, warnings)?;
    let instances = file.instances.iter().map(|own| (&own.name, &*own.text, own));
    let instances = without_copies("instance", instances, warnings)?;
    let unjoined = Diagnostic::warning("missing-operator", "`||` is missing before this instance");
    warnings.extend(file.unjoined.iter().map(|&span| unjoined.clone().at(span)));
    let (mut members, mut size) = (Vec::new(), 0);
    for name in &file.composition {
        let instance = *find(&instances, "instance", name)?;
        let component = *find(&components, "component", &instance.component)?;
        size += component.text.len();
        if size > MAX_SIZE {
            return Err(Diagnostic::error("too-large", "the network is too large").at(name.span));
        }
        for (old, _) in &instance.renamings {
            if !component.mentions.contains(&old.text) {
                let known = component.mentions.iter().map(String::as_str);
                let typo = unknown("variable or label", &old.text, old.span, known);
                let message = format!("`{}` has no `{}` to rename", component.name.text, old.text);
                let warning = Diagnostic::warning("unused-renaming", message).at(old.span);
                warnings.push(Diagnostic { help: typo.help, ..warning });
            }
        }
        let pairs = instance.renamings.iter().map(|(old, new)| (old, new.text.as_str()));
        let renamings = by_name("renaming of", pairs)?.into_iter().collect();
        let modes = by_name("mode", component.modes.iter().map(|mode| &mode.name).zip(0..))?;
        members.push((name, Member { instance, component, renamings, modes }));
    }
    by_name("instance", members.into_iter())
}
