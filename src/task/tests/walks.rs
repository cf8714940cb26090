//! Properties of the tasks of random models.

use std::collections::BTreeMap;

use fastrand::Rng;

use super::ground;
use super::reference::Lifted;
use crate::math::{Definition, Effect, Flags, Source, Tolerance, Update, UpdateKind};
use crate::pddl::tests::{print, random_model, read};
use crate::pddl::{Model, Moment, Operator, OperatorKind};
use crate::task::{Condition, Task};

/// An instance as the conditions and effects of its moments.
type Stages = Vec<(Condition, Vec<Effect>)>;

fn stages(task: &Task) -> BTreeMap<String, Stages> {
    let for_one_unit = |flows: &[Source]| {
        let effect = |flow: &Source| {
            let add = |rate: &crate::math::Rate| Update {
                var: rate.var,
                kind: UpdateKind::Add,
                value: rate.value.clone(),
            };
            Effect {
                condition: flow.condition.clone(),
                updates: flow.rates.iter().map(add).collect(),
                ..Effect::default()
            }
        };
        flows.iter().map(effect).collect()
    };
    let snap = |snap: &crate::task::Snap| (snap.condition.clone(), snap.effects.clone());
    let instants = task.actions.iter().chain(&task.events).map(|a| (&a.head, vec![snap(&a.snap)]));
    let processes = task
        .processes
        .iter()
        .map(|p| (&p.head, vec![(p.condition.clone(), for_one_unit(&p.flows))]));
    let durative = task.durative_actions.iter().map(|a| {
        (&a.head, vec![snap(&a.start), (a.invariant.clone(), for_one_unit(&a.flows)), snap(&a.end)])
    });
    instants
        .chain(processes)
        .chain(durative)
        .map(|(head, stages)| (task.title(head), stages))
        .collect()
}

#[derive(Clone)]
struct State(Flags, Vec<f64>);

impl State {
    fn meets(&self, condition: &Condition) -> bool {
        condition.formula().holds(&self.0, &self.1, Tolerance::NONE)
    }

    fn after(&self, task: &Task, stages: &Stages) -> Option<Self> {
        let mut next = self.clone();
        for (condition, effects) in stages {
            next.meets(condition).then_some(())?;
            Effect::apply(effects, &mut next.0, &mut next.1).ok()?;
            Definition::derive(&task.derived, &mut next.0, &next.1);
        }
        Some(next)
    }
}

/// Runs an instance from its start to its end.
fn run<'a>(state: &Lifted<'a>, operator: &Operator, binding: &[u32]) -> Option<Lifted<'a>> {
    let mut next = state.clone();
    let moments: &[_] = match operator.kind {
        OperatorKind::Durative => &[
            (Moment::Start, Moment::Start),
            (Moment::During, Moment::During),
            (Moment::End, Moment::End),
        ],
        OperatorKind::Process => &[(Moment::Start, Moment::During)],
        _ => &[(Moment::Start, Moment::Start)],
    };
    for &(condition, effect) in moments {
        next.meets(operator, condition, binding).then_some(())?;
        next = next.after(operator, effect, binding)?;
    }
    Some(next)
}

/// Takes a few random steps in the model and in its task side by side, and says how many.
fn walk(model: &Model, seed: u64) -> usize {
    let (task, mut lifted, mut rng) = (ground(model), Lifted::new(model), Rng::with_seed(seed));
    let (stages, flags) = (stages(&task), task.facts.iter().map(|fact| fact.initial).collect());
    let mut state = State(flags, task.fluents.iter().map(|fluent| fluent.initial).collect());
    let operators = model.operators.iter().filter(|operator| operator.kind != OperatorKind::Rule);
    let mut instances: Vec<_> = operators
        .flat_map(|op| {
            lifted.bindings(&op.parameters, &[]).into_iter().map(move |binding| (op, binding))
        })
        .collect();
    let mut steps = 0;
    rng.shuffle(&mut instances);
    for (operator, binding) in instances.iter().cycle().take(150) {
        let title = lifted.title(&operator.name, binding.iter().copied());
        if operator.duration.iter().any(|bound| lifted.value(&bound.value, binding).is_nan()) {
            continue;
        }
        match (run(&lifted, operator, binding), stages.get(&title).map(|s| state.after(&task, s))) {
            (None, None | Some(None)) => continue,
            (Some(one), Some(Some(other))) => (lifted, state) = (one, other),
            // An event that can never change anything is left out.
            (Some(next), None) if operator.kind == OperatorKind::Event => lifted = next,
            (one, _) => panic!("seed {seed}: {title} applies in the model: {}", one.is_some()),
        }
        steps += 1;
        let facts = (0..)
            .zip(&task.facts)
            .map(|(i, fact)| (&fact.name, state.0.get(crate::math::Flag(i)).into()));
        let fluents =
            task.fluents.iter().zip(&state.1).map(|(fluent, &value)| (&fluent.name, value));
        for (name, value) in facts.chain(fluents) {
            let wanted = lifted.values.get(name).copied();
            assert!(
                wanted.map_or(value == 0.0 || value.is_nan(), |w| w == value),
                "seed {seed}: {name} after {title}"
            );
        }
        let is_goal = model.goal.iter().all(|(part, _)| lifted.holds(part, &[]));
        assert_eq!(state.meets(&task.goal), is_goal, "seed {seed}: the goal after {title}");
        // Beyond this, rounding and the width of "equal" would differ.
        if steps == 12
            || state.1.iter().any(|value| value.abs() > 1e4 || (value * 1024.0).fract().abs() > 0.0)
        {
            break;
        }
    }
    steps
}

#[test]
fn the_task_behaves_as_the_model_does() {
    let steps: usize = (0..150).map(|seed| walk(&read(&random_model(seed)), seed)).sum();
    assert!(steps > 1000, "{steps}");
}

#[test]
fn a_printed_model_gives_the_same_task() {
    let without_spans = |task: Task| {
        let text = format!("{task:?}");
        text.split("Span {")
            .map(|piece| piece.split_once('}').map_or(piece, |(_, rest)| rest))
            .collect::<String>()
    };
    for seed in 0..100 {
        let model = read(&random_model(seed));
        assert!(
            without_spans(ground(&read(&print(&model)))) == without_spans(ground(&model)),
            "seed {seed}"
        );
    }
}

#[test]
fn interchangeable_objects_have_equal_initial_states() {
    let mut found = 0;
    for seed in 0..150 {
        let model = read(&random_model(seed));
        let (task, values) = (ground(&model), Lifted::new(&model).values);
        for class in &task.interchangeable {
            let [a, b] = [0, 1].map(|index| &task.objects[class[index].0 as usize]);
            let swap = |name: &String| name.replace(a, "#").replace(b, a).replace('#', b);
            assert_eq!(values, values.iter().map(|(name, value)| (swap(name), *value)).collect());
            found += 1;
        }
    }
    assert!(found > 10, "{found}");
}
