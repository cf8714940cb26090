//! What an action's condition mentions, folded away or not.
//!
//! PDDL2.1 and VAL define interference by the text of a condition. So `(imply (wanted ?x) (ready ?x))`
//! reads `(ready x)` even for an `x` that is never wanted.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::instantiate::{Instantiator, Meaning};
use crate::math::{Footprint, Mentions};
use crate::pddl::{Condition, Junction, Part};
use crate::task::atoms::key;
use crate::task::limits::Limited;

/// Keyed by atoms. The instances of one operator often mention the same ones.
pub type Shared = FxHashMap<Vec<usize>, Arc<Footprint>>;

impl Instantiator<'_> {
    pub fn mentions(&self, parts: &[Part], binding: &mut [u32]) -> Limited<Mentions> {
        let mut atoms = FxHashSet::default();
        // Only a disjunction can hold without some of its atoms.
        for (part, _) in parts.iter().filter(|(part, _)| has_disjunction(part)) {
            self.gather(part, binding, &mut atoms)?;
        }
        if atoms.is_empty() {
            return Ok(None);
        }
        let mut atoms = Vec::from_iter(atoms);
        atoms.sort_unstable();
        let mut shared = self.mentioned.borrow_mut();
        if let Some(known) = shared.get(&atoms) {
            return Ok(Some(known.clone()));
        }
        self.universe.meter.grow(atoms.len())?;
        let (mut flags, mut vars) = (Vec::new(), Vec::new());
        for &atom in &atoms {
            match self.meanings[atom] {
                Meaning::Flag(flag) => flags.push(flag),
                Meaning::Var(var, _) => vars.push(var),
                _ => {}
            }
        }
        let footprint = Arc::new(Footprint::reading(&flags, &vars));
        shared.insert(atoms, footprint.clone());
        Ok(Some(footprint))
    }

    fn gather(
        &self,
        condition: &Condition,
        binding: &mut [u32],
        atoms: &mut FxHashSet<usize>,
    ) -> Limited<()> {
        match condition {
            Condition::Join(_, parts) => {
                parts.iter().try_for_each(|part| self.gather(part, binding, atoms))?;
            }
            Condition::Quantified(_, variables, body) => {
                self.universe.every(variables, binding, |binding| {
                    self.gather(body, binding, atoms).map(|()| true)
                })?;
            }
            leaf => leaf.each_atom(&mut |atom, _| {
                let found = self.atoms.get_index_of(&key(atom, binding));
                atoms.extend(found.filter(|&id| !matches!(self.meanings[id], Meaning::Constant)));
            }),
        }
        Ok(())
    }
}

fn has_disjunction(condition: &Condition) -> bool {
    match condition {
        Condition::Join(Junction::Any, _) | Condition::Quantified(Junction::Any, ..) => true,
        Condition::Join(_, parts) => parts.iter().any(has_disjunction),
        Condition::Quantified(_, _, body) => has_disjunction(body),
        _ => false,
    }
}
