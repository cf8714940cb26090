//! What a jump does to a set of states.

use super::model::{Jump, Model};
use super::region::Region;
use crate::math::{Definition, Effect, Expr, Flag, Flags, Formula, Interval, UpdateKind, Var};
use crate::task::DURATION;

/// The most cases into which one jump or one flow may split a region.
pub const MOST_CASES: usize = 512;

/// The states after the jump, with only `tracked` variables updated. None if they are too many.
pub fn successors(
    model: &Model,
    jump: &Jump,
    (flags, region): (&Flags, &Region),
    tracked: &[bool],
) -> Option<Vec<(Flags, Region)>> {
    let enabled = region.meet(&jump.guard.given(flags));
    let mut cases: Vec<(Region, Vec<&Effect>)> =
        enabled.into_iter().map(|region| (region, Vec::new())).collect();
    for effect in &jump.effects {
        match effect.condition.given(flags) {
            Formula::Const(false) => {}
            Formula::Const(true) => cases.iter_mut().for_each(|(_, live)| live.push(effect)),
            condition => {
                for (region, live) in std::mem::take(&mut cases) {
                    let with = [&live[..], &[effect]].concat();
                    for (side, live) in [(condition.negated(), live), (condition.clone(), with)] {
                        cases.extend(region.meet(&side).into_iter().map(|r| (r, live.clone())));
                    }
                }
            }
        }
        if cases.len() > MOST_CASES {
            return None;
        }
    }
    let after = |(region, live): (Region, Vec<&Effect>)| {
        let mut flags = flags.clone();
        live.iter().flat_map(|effect| &effect.clear).for_each(|&flag| flags.set(flag, false));
        live.iter().flat_map(|effect| &effect.set).for_each(|&flag| flags.set(flag, true));
        Definition::derive(&model.task.derived, &mut flags, &[]);
        let mut region = region.assign(&results(&live, tracked))?;
        if tracked[DURATION.index()] {
            region.forget(DURATION, Interval::NON_NEGATIVE);
        }
        Some((flags, region.tighten()?))
    };
    Some(cases.into_iter().filter_map(after).collect())
}

/// The new value of each variable that the effects update.
fn results(live: &[&Effect], tracked: &[bool]) -> Vec<(Var, Expr)> {
    let mut results: Vec<(Var, Expr)> = Vec::new();
    for update in live.iter().flat_map(|effect| &effect.updates) {
        match results.iter_mut().find(|(var, _)| *var == update.var) {
            Some((_, sum)) if update.kind == UpdateKind::Add => {
                *sum = sum.clone() + update.value.clone();
            }
            Some((_, value)) => *value = update.value.clone(),
            None if tracked[update.var.index()] => results.push((update.var, update.result())),
            None => {}
        }
    }
    results
}

/// Whether the jump changes some number wherever its guard holds.
pub fn always_changes_a_number(model: &Model, jump: &Jump) -> bool {
    let updates = || jump.effects.iter().flat_map(|effect| &effect.updates);
    let certain = jump.effects.iter().filter(|effect| effect.condition == Formula::TRUE);
    let any = |x: &Interval| if x.is_doubtful() { Interval::UNKNOWN } else { Interval::ENTIRE };
    certain.flat_map(|effect| &effect.updates).any(|update| {
        let mut unchanged = Region::new(model.values.iter().map(any).collect());
        let change = match update.kind {
            UpdateKind::Add => update.value.clone(),
            UpdateKind::Assign => update.value.clone() - update.var,
        };
        updates().filter(|other| other.var == update.var).count() == 1
            && (!unchanged.restrict(&change, Interval::ZERO)
                || unchanged.meet(&jump.guard).is_empty())
    })
}

/// Whether the jump would change one of these flags, whatever the numbers are.
pub fn changes_a_flag(jump: &Jump, flags: &Flags) -> bool {
    let may_be_set = |flag: &Flag| jump.effects.iter().any(|effect| effect.set.contains(flag));
    jump.effects.iter().any(|effect| {
        effect.condition.truth(flags, &|_| None) == Some(true)
            && (effect.set.iter().any(|&flag| !flags.get(flag))
                || effect.clear.iter().any(|flag| flags.get(*flag) && !may_be_set(flag)))
    })
}
