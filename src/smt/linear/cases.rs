//! Splits the disjunctions that the simplex's point violates, and jumps back over needless splits.

use std::collections::BTreeSet;

use super::Outcome;
use super::demand::{Demand, Kind};
use super::row::Row;
use super::simplex::{Failure, Simplex};
use super::unroll::{Pinned, Unrolling};
use crate::budget::Budget;
use crate::smt::conflict::{Premise, Premises};

/// In units of time: the margin that a strict row asks for while cases are split, and the margin
/// that every inequality asks for in a witness.
const STRICTNESS: f64 = 1e-5;
const ROOM: f64 = 1e-3;
/// Keeps the recursion within the stack, and the square table of directions within memory.
const MAX_DEPTH: usize = 1_000;
const MAX_COLUMNS: usize = 2_500;

/// Why a row or a disjunction is demanded.
#[derive(Clone, Copy, Default)]
struct Origin {
    premise: Option<Premise>,
    pins: u128,
    /// The split that assumed it, counted from one.
    depth: usize,
}

#[derive(Default)]
struct Core {
    premises: Premises,
    depths: BTreeSet<usize>,
}

struct Choice<'a> {
    ways: &'a [Demand<Pinned>],
    origin: Origin,
    is_split: bool,
}

struct Cases<'a> {
    unrolling: &'a Unrolling,
    simplex: Simplex,
    origins: Vec<Origin>,
    choices: Vec<Choice<'a>>,
}

pub fn decide(unrolling: &Unrolling, budget: &mut Budget) -> Outcome {
    let shortest: Vec<f64> = unrolling.stages.iter().map(|stage| stage.shortest).collect();
    let columns = shortest.len() + unrolling.part_count();
    if !unrolling.is_whole || columns > MAX_COLUMNS {
        return Outcome::Unknown;
    }
    let origin = |(leg, &shortest): (usize, &f64)| Origin {
        premise: (shortest > 0.0).then_some(Premise::Dwell(leg)),
        ..Origin::default()
    };
    let mut cases = Cases {
        unrolling,
        simplex: Simplex::new(&shortest, columns),
        origins: shortest.iter().enumerate().map(origin).collect(),
        choices: Vec::new(),
    };
    for (premise, demand) in unrolling.demands() {
        cases.assume(demand, Origin { premise: Some(*premise), ..Origin::default() });
    }
    match cases.search(1, budget) {
        Ok(()) => {}
        Err(Some(core)) => return Outcome::Refuted(core.premises),
        Err(None) => return Outcome::Unknown,
    }

    let found = cases.simplex.point();
    let mut centred = Simplex::new(&shortest, columns);
    unrolling.demands().for_each(|(_, demand)| ask_for_room(demand, found, &mut centred));
    let meets_all = |point: &[f64]| unrolling.demands().all(|(_, demand)| holds(demand, point));
    let is_centred = centred.solve(budget).is_ok() && meets_all(centred.point());
    let point = if is_centred { centred.point() } else { found };
    let exact =
        unrolling.stages.iter().all(|stage| stage.is_exact) && (is_centred || meets_all(found));
    let dwells = shortest.iter().enumerate().map(|(leg, &shortest)| {
        let dwell = point[leg] - leg.checked_sub(1).map_or(0.0, |before| point[before]);
        // Rounding must not turn an instant into a dwell that has an invariant to meet.
        if dwell - shortest <= 1e-11 + 1e-14 * point[leg] { shortest } else { dwell }
    });
    Outcome::Point { dwells: dwells.collect(), exact }
}

fn holds(demand: &Demand<Pinned>, point: &[f64]) -> bool {
    demand.holds(&|one| one.row.holds(point))
}

fn margin(row: &Row, room: f64) -> f64 {
    (room * row.scale()).max(4.0 * row.band)
}

/// Adds the rows by which `point` meets the demand.
fn ask_for_room(demand: &Demand<Pinned>, point: &[f64], simplex: &mut Simplex) {
    match demand {
        Demand::One(Pinned { row, .. }) => {
            simplex
                .push(row.clone(), if row.kind == Kind::Bound { 0.0 } else { margin(row, ROOM) });
        }
        Demand::All(parts) => parts.iter().for_each(|part| ask_for_room(part, point, simplex)),
        Demand::Any(ways) => {
            if let Some(way) = ways.iter().find(|way| holds(way, point)) {
                ask_for_room(way, point, simplex);
            }
        }
    }
}

impl<'a> Cases<'a> {
    fn assume(&mut self, demand: &'a Demand<Pinned>, origin: Origin) {
        match demand {
            Demand::One(one) => self.push(one.row.clone(), Origin { pins: one.pins, ..origin }),
            Demand::All(parts) => parts.iter().for_each(|part| self.assume(part, origin)),
            Demand::Any(ways) => self.choices.push(Choice { ways, origin, is_split: false }),
        }
    }

    fn push(&mut self, row: Row, origin: Origin) {
        let margin = if row.kind == Kind::Strict { margin(&row, STRICTNESS) } else { 0.0 };
        self.simplex.push(row, margin);
        self.origins.push(origin);
    }

    fn take_back(&mut self, rows: usize, choices: usize) {
        self.simplex.truncate(rows);
        self.origins.truncate(rows);
        self.choices.truncate(choices);
    }

    fn blame(&self, origin: Origin, core: &mut Core) {
        core.premises.extend(origin.premise);
        core.depths.insert(origin.depth);
        self.unrolling.blame(origin.pins, &mut core.premises);
    }

    /// Fails with a core, or with none if it cannot tell.
    fn search(&mut self, depth: usize, budget: &mut Budget) -> Result<(), Option<Core>> {
        let mut core = Core::default();
        match self.simplex.solve(budget) {
            Ok(()) => {}
            Err(Failure::Undecided) => return Err(None),
            Err(Failure::Infeasible { weights, .. }) => {
                weights.iter().for_each(|&(row, _)| self.blame(self.origins[row], &mut core));
                return Err(Some(core));
            }
        }
        let point = self.simplex.point();
        let is_violated =
            |choice: &Choice| !choice.is_split && !choice.ways.iter().any(|way| holds(way, point));
        let hopeless = self.choices.iter().position(|choice| choice.ways.is_empty());
        budget.spend(1 + self.choices.len() as u64 / 64);
        let Some(index) = hopeless.or_else(|| self.choices.iter().rposition(is_violated)) else {
            return Ok(());
        };
        if depth > MAX_DEPTH || budget.is_exhausted() && hopeless.is_none() {
            return Err(None);
        }
        let Choice { ways, origin, .. } = self.choices[index];
        self.blame(origin, &mut core);
        self.choices[index].is_split = true;
        let (rows, choices) = (self.simplex.row_count(), self.choices.len());
        let assumed = Origin { depth, ..Origin::default() };
        for way in ways {
            let before = self.simplex.row_count();
            self.assume(way, assumed);
            let Err(failure) = self.search(depth + 1, budget) else { return Ok(()) };
            let mut own = failure.ok_or(None)?;
            if !own.depths.remove(&depth) {
                core = own;
                break;
            }
            core.premises.append(&mut own.premises);
            core.depths.append(&mut own.depths);
            self.take_back(before, choices);
            if let Demand::One(one) = way
                && !one.row.terms.is_empty()
            {
                self.push(one.row.negated(), assumed);
            }
        }
        self.take_back(rows, choices);
        self.choices[index].is_split = false;
        Err(Some(core))
    }
}
