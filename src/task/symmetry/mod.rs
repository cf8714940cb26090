//! Finds objects that can be swapped without changing the task (Fox and Long, 1999).
//!
//! The problem is a bag of statements. An object's profile is the bag of those that mention it,
//! with the object itself blanked out. Objects of equal types and profiles share no statement, so
//! swapping two of them maps the bag onto itself. Hashes only choose whom to compare in full.

mod order;
mod statements;

use std::hash::{BuildHasher, Hash, Hasher};

use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashMap};

use self::statements::{Token, each_statement};
use super::universe::Universe;
use super::{Object, Task};

/// A statement longer than this fixes its objects, which keeps the work linear.
const MAX_TOKENS: usize = 64;

pub fn classes(universe: &Universe, task: &Task) -> Vec<Vec<Object>> {
    let model = universe.model;
    let mut is_fixed: Vec<bool> =
        model.objects.iter().map(|object| object.is_constant || object.types.is_empty()).collect();
    order::fix_ordered_objects(universe, task, &mut is_fixed);
    if is_fixed.iter().filter(|&&is_fixed| !is_fixed).count() < 2 {
        return Vec::new();
    }

    let mut hashes: Vec<u64> =
        model.objects.iter().map(|o| FxBuildHasher.hash_one(&o.types)).collect();
    each_statement(model, &mut |statement| {
        for object in objects(statement) {
            if statement.len() > MAX_TOKENS {
                is_fixed[object] = true;
            } else {
                let mut hasher = FxBuildHasher.build_hasher();
                blanked(statement, object).for_each(|token| token.hash(&mut hasher));
                let hash = hasher.finish();
                hashes[object] = hashes[object].wrapping_add(hash.wrapping_mul(hash >> 29 | 1));
            }
        }
    });
    let mut counts: FxHashMap<u64, usize> = FxHashMap::default();
    hashes.iter().for_each(|&hash| *counts.entry(hash).or_default() += 1);
    let is_candidate = |object: usize| !is_fixed[object] && counts[&hashes[object]] > 1;
    let mut profiles: Vec<_> = (0..hashes.len()).map(|o| is_candidate(o).then(Vec::new)).collect();
    if profiles.iter().all(Option::is_none) {
        return Vec::new();
    }

    let mut ids: FxHashMap<Vec<Token>, usize> = FxHashMap::default();
    each_statement(model, &mut |statement| {
        for object in objects(statement) {
            if let Some(profile) = &mut profiles[object] {
                let next = ids.len();
                profile.push(*ids.entry(blanked(statement, object).collect()).or_insert(next));
            }
        }
    });
    let mut classes: IndexMap<_, Vec<Object>, FxBuildHasher> = IndexMap::default();
    for ((id, object), profile) in (0..).zip(&model.objects).zip(profiles) {
        if let Some(mut profile) = profile {
            profile.sort_unstable();
            classes.entry((&object.types, profile)).or_default().push(Object(id));
        }
    }
    classes.into_values().filter(|class| class.len() > 1).collect()
}

fn objects(statement: &[Token]) -> impl Iterator<Item = usize> {
    statement.iter().filter_map(|token| match token {
        Token::Object(object) => Some(*object as usize),
        _ => None,
    })
}

fn blanked(statement: &[Token], object: usize) -> impl Iterator<Item = Token> {
    let own = Token::Object(object as u32);
    statement.iter().map(move |&token| if token == own { Token::Blank } else { token })
}
