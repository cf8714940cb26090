//! Objects that are told apart by more than the problem's statements.
//!
//! Events that are enabled together fire in the order of their objects, and so are the changes of a
//! `forall` made. Where that order can matter, no two of those objects are interchangeable.

use rustc_hash::FxHashMap;

use crate::pddl::{Argument, Atom, Change, Model, Operator, OperatorKind};
use crate::task::Task;
use crate::task::universe::Universe;

pub fn fix_ordered_objects(universe: &Universe, task: &Task, is_fixed: &mut [bool]) {
    let model = universe.model;
    let mut fix = |argument: Argument| {
        if let Argument::Object(object) = argument {
            is_fixed[object as usize] = true;
        }
    };
    let mut ordered_sorts = Vec::new();
    for operator in &model.operators {
        if operator.kind == OperatorKind::Constraint {
            operator.all_conditions().for_each(|condition| condition.each_argument(&mut fix));
        }
        if operator.kind == OperatorKind::Event {
            let ordered = operator.parameters.iter().filter(|p| !commutes(model, operator, p.slot));
            ordered_sorts.extend(ordered.map(|parameter| parameter.sort));
        }
        for effect in &operator.effects {
            // The last assignment wins, unless each binding assigns to a fluent of its own.
            let overwrites = |slot| {
                effect.changes.iter().any(|change| {
                    let is_own = change.target().arguments.contains(&Argument::Slot(slot));
                    Access::of(change) == Access::Overwrite && !is_own
                })
            };
            ordered_sorts
                .extend(effect.variables.iter().filter(|v| overwrites(v.slot)).map(|v| v.sort));
        }
    }
    ordered_sorts.sort_unstable_by_key(|sort| sort.0);
    ordered_sorts.dedup();
    let members = ordered_sorts.into_iter().flat_map(|sort| universe.members(sort));
    members.for_each(|&object| fix(Argument::Object(object)));
    // Timed effects of one instant follow the file's order, which an event or a later one can see.
    let changes = || model.timed.iter().flat_map(|timed| &timed.changes);
    if !task.events.is_empty() || changes().any(|change| change.amount().is_some()) {
        changes().flat_map(|change| change.target().arguments.iter().copied()).for_each(&mut fix);
        for amount in changes().filter_map(Change::amount) {
            amount.each_fluent(&mut |fluent| fluent.arguments.iter().copied().for_each(&mut fix));
        }
    }
}

/// Accesses of one kind commute with each other, but for `Overwrite`.
#[derive(Clone, Copy, PartialEq)]
enum Access {
    Read,
    Set(bool),
    Add,
    Overwrite,
}

impl Access {
    fn of(change: &Change) -> Self {
        match change {
            Change::Set(_, value) => Self::Set(*value),
            Change::Update(_, operation, _) if operation.is_additive() => Self::Add,
            Change::Update(..) => Self::Overwrite,
        }
    }
}

/// Whether two instances of the event that differ in this parameter can fire in either order.
fn commutes(model: &Model, event: &Operator, slot: u32) -> bool {
    let mut accesses: FxHashMap<u32, Vec<(&Atom, Access)>> = FxHashMap::default();
    event.each_read(&mut |atom, _| {
        accesses.entry(atom.symbol).or_default().push((atom, Access::Read))
    });
    for change in event.effects.iter().flat_map(|effect| &effect.changes) {
        accesses
            .entry(change.target().symbol)
            .or_default()
            .push((change.target(), Access::of(change)));
    }
    accesses.values().all(|accesses| {
        let (first, write) = accesses[0];
        let is_own =
            |at: usize| accesses.iter().all(|(atom, _)| atom.arguments[at] == Argument::Slot(slot));
        let is_uniform =
            write != Access::Overwrite && accesses.iter().all(|access| access.1 == write);
        !model.symbol(first).is_derived && (is_uniform || (0..first.arguments.len()).any(is_own))
    })
}
