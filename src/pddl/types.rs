//! The hierarchy of types. A type may have several parents, and cycles do no harm.

use indexmap::{IndexMap, IndexSet};
use rustc_hash::{FxBuildHasher, FxHashSet};
use smallvec::{SmallVec, smallvec};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct TypeId(u32);

impl TypeId {
    pub const OBJECT: Self = Self(0);
}

/// What a variable ranges over: one type, or the union that `either` makes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct SortId(pub u32);

impl SortId {
    pub const OBJECT: Self = Self(0);
}

#[derive(Clone, Debug)]
pub struct Types {
    /// Each type's children.
    types: IndexMap<String, Vec<TypeId>, FxBuildHasher>,
    sorts: IndexSet<SmallVec<[TypeId; 2]>, FxBuildHasher>,
}

impl Default for Types {
    fn default() -> Self {
        Self {
            types: IndexMap::from_iter([("object".to_owned(), Vec::new())]),
            sorts: IndexSet::from_iter([smallvec![TypeId::OBJECT]]),
        }
    }
}

impl Types {
    pub(super) fn find(&self, name: &str) -> Option<TypeId> {
        self.types.get_index_of(name).map(|index| TypeId(index as u32))
    }

    pub(super) fn declare(&mut self, name: &str) -> TypeId {
        self.find(name)
            .unwrap_or_else(|| TypeId(self.types.insert_full(name.to_owned(), Vec::new()).0 as u32))
    }

    pub(super) fn add_child(&mut self, parent: TypeId, child: TypeId) {
        self.types[parent.0 as usize].push(child);
    }

    pub(super) fn sort(&mut self, types: SmallVec<[TypeId; 2]>) -> SortId {
        SortId(self.sorts.insert_full(types).0 as u32)
    }

    pub(super) fn names(&self) -> impl Iterator<Item = &str> {
        self.types.keys().map(String::as_str)
    }

    pub fn sort_count(&self) -> usize {
        self.sorts.len()
    }

    pub(super) fn alternatives(&self, sort: SortId) -> &[TypeId] {
        &self.sorts[sort.0 as usize]
    }

    /// The types whose objects belong to `sort`.
    pub fn below(&self, sort: SortId) -> FxHashSet<TypeId> {
        let (mut found, mut open) = (FxHashSet::default(), self.alternatives(sort).to_vec());
        while let Some(next) = open.pop() {
            if next == TypeId::OBJECT {
                return (0..self.types.len() as u32).map(TypeId).collect();
            } else if found.insert(next) {
                open.extend(&self.types[next.0 as usize]);
            }
        }
        found
    }

    /// As it is written in PDDL.
    pub(super) fn spell(&self, types: &[TypeId]) -> String {
        let name = |id: &TypeId| self.types.get_index(id.0 as usize).map_or("", |(name, _)| name);
        match types {
            [only] => name(only).to_owned(),
            _ => format!("(either {})", types.iter().map(name).collect::<Vec<_>>().join(" ")),
        }
    }
}
