//! Derived predicates: the recursive ones become definitions, and the others are inlined.

use indexmap::IndexMap;
use rustc_hash::FxHashSet;

use super::instantiate::{Instantiator, Meaning, Reading};
use crate::math::{Definition, Flags, Formula};
use crate::pddl::{MAX_DEPTH, Moment, OperatorKind};
use crate::task::atoms::{Key, key};
use crate::task::limits::{Limited, Meter, Stop};
use crate::task::{TIME, Task};

/// Strata of definitions, each with one of its rules.
pub struct Recursive(Vec<Vec<(Definition, u32)>>);

/// Gives every reached derived fact its meaning, earlier strata first.
pub fn define(instantiator: &mut Instantiator, instances: &[(Key, bool)]) -> Limited<Recursive> {
    let (universe, model) = (instantiator.universe, instantiator.universe.model);
    let mut by_symbol = vec![Vec::new(); model.symbols.len()];
    for (instance, _) in instances {
        let rule = &model.operators[instance[0] as usize];
        if rule.kind == OperatorKind::Rule {
            let head = rule.effects[0].changes[0].target();
            by_symbol[head.symbol as usize].push((instance, rule, head));
        }
    }
    let (mut binding, mut strata) = (universe.blank_binding(), Vec::new());
    for stratum in &model.strata {
        let mut bodies: IndexMap<usize, (Vec<Formula>, u32)> = IndexMap::new();
        for &(instance, rule, head) in stratum.symbols.iter().flat_map(|&s| &by_symbol[s as usize])
        {
            universe.meter.turn_to(Some(instance[0]));
            binding[..instance.len() - 1].copy_from_slice(&instance[1..]);
            let body = instantiator.condition(
                rule.condition(Moment::Start),
                &mut binding,
                Reading::Trigger,
            )?;
            let id = instantiator.atoms.get_index_of(&key(head, &binding));
            let entry = bodies.entry(id.expect("a reached rule has written its head"));
            entry.or_insert((Vec::new(), instance[0])).0.push(body.formula());
        }
        let mut definitions = Vec::new();
        for (id, (alternatives, rule)) in bodies {
            let body = Formula::any(alternatives);
            match (&instantiator.meanings[id], measure(&body)) {
                (&Meaning::Flag(flag), _) => definitions.push((Definition { flag, body }, rule)),
                (_, (_, depth)) if depth > MAX_DEPTH => return Err(Stop::Depth),
                (_, (size, _)) => instantiator.meanings[id] = Meaning::Inlined(body, size),
            }
        }
        strata.extend((!definitions.is_empty()).then_some(definitions));
    }
    Ok(Recursive(strata))
}

/// A formula's size and depth.
fn measure(formula: &Formula) -> (usize, usize) {
    match formula {
        Formula::All(parts) | Formula::Any(parts) => (parts.iter().map(measure))
            .fold((1, 1), |(size, depth), part| (size + part.0, depth.max(part.1 + 1))),
        _ => (1, 1),
    }
}

impl Recursive {
    /// Adds the definitions to a task that is otherwise complete, and derives their initial values.
    pub fn install(self, task: &mut Task, meter: &Meter) -> Limited<()> {
        if self.0.is_empty() {
            return Ok(());
        }
        let flows = task.processes.iter().flat_map(|process| &process.flows);
        let flows = flows.chain(task.durative_actions.iter().flat_map(|action| &action.flows));
        let moving: FxHashSet<_> =
            flows.flat_map(|flow| &flow.rates).map(|rate| rate.var).chain([TIME]).collect();
        for (definition, rule) in self.0.iter().flatten() {
            let mut moves = false;
            definition.body.each_var(&mut |var| moves |= moving.contains(&var));
            if moves {
                meter.turn_to(Some(*rule));
                return Err(Stop::ContinuousRecursion);
            }
        }
        let definitions =
            |stratum: Vec<_>| stratum.into_iter().map(|(definition, _)| definition).collect();
        task.derived = self.0.into_iter().map(definitions).collect();
        let mut flags: Flags = task.facts.iter().map(|fact| fact.initial).collect();
        let values: Vec<f64> = task.fluents.iter().map(|fluent| fluent.initial).collect();
        Definition::derive(&task.derived, &mut flags, &values);
        flags.ones().for_each(|flag| task.facts[flag.index()].initial = true);
        Ok(())
    }
}
