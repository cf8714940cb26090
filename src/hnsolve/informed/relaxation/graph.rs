//! The relaxation as an AND/OR graph, built backwards from the goal so that it holds only what matters.

use rustc_hash::FxHashMap;

use super::linear::Linear;
use crate::hnsolve::informed::world::Index;
use crate::math::{Comparison, Effect, Expr, Flag, Formula, Node, Relation, UpdateKind, Var};
use crate::network::{LabelId, Role, TIME};

/// How many times a comparison may be regressed through what achieves it.
const MAX_DEPTH: u8 = 2;
/// Past this many rules and occurrences of variables, comparisons are no longer regressed.
const MAX_REGRESSED_SIZE: usize = 40_000;

/// An OR node: a flag's value, a threshold, a disjunction, or that a cause can act.
pub type Subgoal = u32;

/// `value` is at least `bound`, or above it.
#[derive(Clone, Debug)]
pub struct Threshold {
    pub subgoal: Subgoal,
    pub value: Expr,
    pub bound: f64,
    pub is_strict: bool,
    pub if_undefined: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Cause {
    /// A label, and one of its effects.
    Jump(LabelId, u32),
    Source(u32),
    Time,
}

/// How much one use of a cause adds to a threshold's value.
#[derive(Clone, Debug)]
pub enum Gain {
    /// One use achieves the subgoal.
    Whole,
    Constant(f64),
    Varying(Expr),
    /// The slope of the threshold's value along the source.
    Slope,
}

/// An AND node: once all it needs is reached, so is its result.
#[derive(Clone, Debug)]
pub struct Rule {
    pub needs: Vec<Subgoal>,
    pub result: Subgoal,
    pub cause: Option<Cause>,
    pub gain: Gain,
}

#[derive(Debug, Default)]
pub struct Graph {
    pub goal: Subgoal,
    pub rules: Vec<Rule>,
    /// By subgoal: the rules that need it.
    pub needed_by: Vec<Vec<u32>>,
    pub literals: Vec<(Flag, bool, Subgoal)>,
    pub thresholds: Vec<Threshold>,
    /// By subgoal: its place among the thresholds.
    pub threshold_of: Vec<Option<u32>>,
    /// For each scheduled label that matters: its place in the schedule, and that it is still to come.
    pub scheduled: Vec<(u32, Subgoal)>,
}

impl Graph {
    pub fn new(index: &Index) -> Self {
        let mut builder = Builder::new(index);
        let needs = builder.needs(&index.network.goal);
        builder.graph.goal = builder.subgoal();
        builder.join(needs, builder.graph.goal);
        while let Some(open) = builder.open.pop_front() {
            match open {
                Open::Literal(flag, value, subgoal) => {
                    builder.achieve_literal(flag, value, subgoal)
                }
                Open::Threshold(number, depth) => builder.achieve_threshold(number, depth),
            }
        }
        builder.graph
    }
}

enum Open {
    Literal(Flag, bool, Subgoal),
    Threshold(usize, u8),
}

struct Builder<'a> {
    index: &'a Index<'a>,
    graph: Graph,
    open: std::collections::VecDeque<Open>,
    /// By flag and value, and by variable: what can change it.
    setters: Vec<[Vec<Cause>; 2]>,
    writers: Vec<Vec<Cause>>,
    definitions: FxHashMap<Flag, Vec<&'a Formula>>,
    literals: Vec<[Option<Subgoal>; 2]>,
    thresholds: FxHashMap<(Expr, u64, bool, bool), Subgoal>,
    enabled: FxHashMap<Cause, Subgoal>,
    size: usize,
}

impl<'a> Builder<'a> {
    fn new(index: &'a Index<'a>) -> Self {
        let network = index.network;
        let mut builder = Self {
            index,
            graph: Graph::default(),
            open: Default::default(),
            setters: vec![Default::default(); network.flags.len()],
            writers: vec![Vec::new(); network.variables.len()],
            definitions: FxHashMap::default(),
            literals: vec![[None; 2]; network.flags.len()],
            thresholds: FxHashMap::default(),
            enabled: FxHashMap::default(),
            size: 0,
        };
        for (label, details) in (0..).zip(&network.labels) {
            for (part, effect) in (0..).zip(&details.effects) {
                let cause = Cause::Jump(LabelId(label), part);
                effect.clear.iter().for_each(|flag| builder.setters[flag.index()][0].push(cause));
                effect.set.iter().for_each(|flag| builder.setters[flag.index()][1].push(cause));
                effect
                    .updates
                    .iter()
                    .for_each(|update| builder.writers[update.var.index()].push(cause));
            }
        }
        for (number, (_, source)) in (0..).zip(&network.sources) {
            source
                .rates
                .iter()
                .for_each(|rate| builder.writers[rate.var.index()].push(Cause::Source(number)));
        }
        for clock in network.timers.iter().map(|timer| timer.clock).chain([TIME]) {
            builder.writers[clock.index()].push(Cause::Time);
        }
        for definition in network.derived.iter().flatten() {
            builder.definitions.entry(definition.flag).or_default().push(&definition.body);
        }
        builder
    }

    fn subgoal(&mut self) -> Subgoal {
        self.graph.needed_by.push(Vec::new());
        self.graph.threshold_of.push(None);
        self.graph.needed_by.len() as Subgoal - 1
    }

    fn add(&mut self, mut rule: Rule) {
        self.size += 1;
        rule.needs.sort_unstable();
        rule.needs.dedup();
        rule.needs.iter().for_each(|&need| {
            self.graph.needed_by[need as usize].push(self.graph.rules.len() as u32)
        });
        self.graph.rules.push(rule);
    }

    fn join(&mut self, needs: Vec<Subgoal>, result: Subgoal) {
        self.add(Rule { needs, result, cause: None, gain: Gain::Whole });
    }

    fn any(&mut self, options: Vec<Vec<Subgoal>>) -> Vec<Subgoal> {
        let result = self.subgoal();
        options.into_iter().for_each(|needs| self.join(needs, result));
        vec![result]
    }

    fn needs(&mut self, formula: &Formula) -> Vec<Subgoal> {
        match formula {
            Formula::Const(true) => Vec::new(),
            Formula::Const(false) => vec![self.subgoal()],
            Formula::Flag(flag, value) => vec![self.literal(*flag, *value)],
            Formula::All(parts) => parts.iter().flat_map(|part| self.needs(part)).collect(),
            Formula::Any(parts) => {
                let options = parts.iter().map(|part| self.needs(part)).collect();
                self.any(options)
            }
            Formula::Compare(Comparison { left, relation, right, if_undefined }) => {
                let mut side = |sign: f64| {
                    let gap = Linear::sum([(left, sign), (right, -sign)]);
                    self.threshold(&gap, !relation.accepts(0), *if_undefined, 0)
                };
                match relation {
                    Relation::Greater | Relation::AtLeast => vec![side(1.0)],
                    Relation::Less | Relation::AtMost => vec![side(-1.0)],
                    Relation::Equal => vec![side(1.0), side(-1.0)],
                    Relation::Unequal => {
                        let options = vec![vec![side(1.0)], vec![side(-1.0)]];
                        self.any(options)
                    }
                }
            }
        }
    }

    fn literal(&mut self, flag: Flag, value: bool) -> Subgoal {
        self.literals[flag.index()][usize::from(value)].unwrap_or_else(|| {
            let subgoal = self.subgoal();
            self.literals[flag.index()][usize::from(value)] = Some(subgoal);
            self.graph.literals.push((flag, value, subgoal));
            self.open.push_back(Open::Literal(flag, value, subgoal));
            subgoal
        })
    }

    /// That `gap` is positive, or else not negative.
    fn threshold(
        &mut self,
        gap: &Linear,
        is_strict: bool,
        if_undefined: bool,
        depth: u8,
    ) -> Subgoal {
        let (value, bound) = (gap.varying(), 0.0 - gap.constant);
        let key = (value.clone(), bound.to_bits(), is_strict, if_undefined);
        self.thresholds.get(&key).copied().unwrap_or_else(|| {
            let (subgoal, number) = (self.subgoal(), self.graph.thresholds.len());
            value.each_var(&mut |_| self.size += 1);
            self.thresholds.insert(key, subgoal);
            self.graph.threshold_of[subgoal as usize] = Some(number as u32);
            self.graph.thresholds.push(Threshold {
                subgoal,
                value,
                bound,
                is_strict,
                if_undefined,
            });
            self.open.push_back(Open::Threshold(number, depth));
            subgoal
        })
    }

    /// What must be reached before the cause can act.
    fn enabling(&mut self, cause: Cause) -> Vec<Subgoal> {
        let network = self.index.network;
        let (shared, mut needs) = match cause {
            Cause::Time => return Vec::new(),
            Cause::Source(_) => (cause, Vec::new()),
            Cause::Jump(label, part) => (
                Cause::Jump(label, 0),
                self.needs(&network.labels[label.index()].effects[part as usize].condition),
            ),
        };
        needs.push(self.enabled.get(&shared).copied().unwrap_or_else(|| {
            let result = self.subgoal();
            self.enabled.insert(shared, result);
            match shared {
                Cause::Jump(label, _) => self.enable_label(label, result),
                Cause::Source(number) => {
                    let needs = self.needs(&network.sources[number as usize].1.condition);
                    self.join(needs, result);
                }
                Cause::Time => {}
            }
            result
        }));
        needs
    }

    fn enable_label(&mut self, label: LabelId, result: Subgoal) {
        let (index, network) = (self.index, self.index.network);
        let details = &network.labels[label.index()];
        let needs = match details.role {
            Role::Scheduled(_) => {
                let place = index.scheduled.partition_point(|(_, other)| *other < label);
                return self.graph.scheduled.push((place as u32, result));
            }
            // The estimator accounts for the clock itself.
            Role::Stop(timer) => {
                let timer = &network.timers[timer];
                let invariants = index.invariants_of[timer.running.index()].iter();
                let mut needs = Vec::new();
                for part in details.guard.conjuncts() {
                    if !matches!(part, Formula::Compare(c) if c.left == Expr::var(timer.clock)) {
                        needs.extend(self.needs(part));
                    }
                }
                // At the very end an invariant need only hold in the limit.
                for &number in invariants {
                    needs.extend(
                        self.needs(&network.invariants[number as usize].condition.closure()),
                    );
                }
                needs
            }
            _ => self.needs(&details.guard),
        };
        self.join(needs, result);
    }

    fn achieve_literal(&mut self, flag: Flag, value: bool, result: Subgoal) {
        for body in self.definitions.get(&flag).cloned().unwrap_or_default() {
            // Recursion makes the negation unsafe to unfold, so any defined flag in it may be false.
            let definitions = &self.definitions;
            let negation = || {
                body.negated().map_atoms(&mut |atom| match atom {
                    Formula::Flag(flag, false) if definitions.contains_key(flag) => Formula::TRUE,
                    _ => atom.clone(),
                })
            };
            let needs = self.needs(&if value { body.clone() } else { negation() });
            self.join(needs, result);
        }
        for cause in std::mem::take(&mut self.setters[flag.index()][usize::from(value)]) {
            let needs = self.enabling(cause);
            self.add(Rule { needs, result, cause: Some(cause), gain: Gain::Whole });
        }
    }

    fn achieve_threshold(&mut self, number: usize, depth: u8) {
        let threshold = self.graph.thresholds[number].clone();
        let linear = Linear::sum([(&threshold.value, 1.0)]);
        let mut causes = indexmap::IndexSet::<Cause, rustc_hash::FxBuildHasher>::default();
        threshold.value.each_var(&mut |var| causes.extend(&self.writers[var.index()]));
        for cause in causes {
            let may_regress = depth < MAX_DEPTH && self.size < MAX_REGRESSED_SIZE;
            let (gain, regression) = match self.change(cause, &threshold, &linear) {
                Change::None => continue,
                Change::Whole => (Gain::Whole, None),
                Change::Unknown => (Gain::Slope, None),
                Change::By(gain) if gain.parts.is_empty() => (Gain::Constant(gain.constant), None),
                Change::By(gain) => (
                    Gain::Varying(gain.expr()),
                    (may_regress && gain.is_small())
                        .then(|| self.threshold(&gain, true, false, depth + 1)),
                ),
                Change::To(gap) if may_regress && gap.is_small() => (
                    Gain::Whole,
                    Some(self.threshold(
                        &gap,
                        threshold.is_strict,
                        threshold.if_undefined,
                        depth + 1,
                    )),
                ),
                Change::To(gap) => {
                    (Gain::Varying(gap.expr() + threshold.bound - threshold.value.clone()), None)
                }
            };
            let mut needs = self.enabling(cause);
            needs.extend(regression);
            self.add(Rule { needs, result: threshold.subgoal, cause: Some(cause), gain });
        }
    }

    fn change(&self, cause: Cause, threshold: &Threshold, linear: &Linear) -> Change {
        let network = self.index.network;
        let weight = |var: Var| {
            let part = linear
                .parts
                .iter()
                .find(|(part, _)| matches!(part.node(), Node::Var(v) if *v == var));
            part.map(|(_, weight)| *weight)
        };
        let gain = match cause {
            Cause::Time if linear.parts.len() == 1 && linear.is_plain() => {
                Linear { constant: linear.parts[0].1, parts: Vec::new() }
            }
            Cause::Source(number) if linear.is_plain() => {
                let rates = network.sources[number as usize].1.rates.iter();
                Linear::sum(rates.filter_map(|rate| Some((&rate.value, weight(rate.var)?))))
            }
            Cause::Time | Cause::Source(_) => return Change::Unknown,
            Cause::Jump(label, part) => {
                let effects = &network.labels[label.index()].effects;
                let touches = |effect: &&Effect| {
                    effect.updates.iter().any(|u| threshold.value.reads(&|var| var == u.var))
                };
                let effect = &effects[part as usize];
                let after = threshold.value.substitute(&|var| written(effect, var));
                let gain = Linear::sum([(&after, 1.0), (&threshold.value, -1.0)]);
                let assigns = effect.updates.iter().any(|u| {
                    u.kind == UpdateKind::Assign && threshold.value.reads(&|var| var == u.var)
                });
                if (assigns || !linear.is_plain())
                    && effects.iter().filter(touches).count() > 1
                    && linear.parts.len() > 1
                {
                    // Several effects may only achieve it together.
                    return Change::Whole;
                }
                if assigns && !gain.parts.is_empty() {
                    let gap = Linear::sum([(&after, 1.0), (&threshold.bound.into(), -1.0)]);
                    return match gap.constant {
                        _ if !gap.parts.is_empty() => Change::To(gap),
                        gap if gap > 0.0 || gap > -1e-6 && !threshold.is_strict => Change::Whole,
                        _ => Change::None,
                    };
                }
                gain
            }
        };
        if gain.parts.is_empty() && gain.constant <= 0.0 || gain.constant.is_nan() {
            Change::None
        } else {
            Change::By(gain)
        }
    }
}

/// What a cause does to a threshold's value.
enum Change {
    None,
    Whole,
    Unknown,
    By(Linear),
    /// It assigns; this is the gap afterwards.
    To(Linear),
}

/// The variable's value after the effect, if the effect writes it.
fn written(effect: &Effect, var: Var) -> Option<Expr> {
    effect.updates.iter().filter(|update| update.var == var).fold(None, |so_far, update| {
        match (so_far, update.kind) {
            (Some(sum), UpdateKind::Add) => Some(sum + update.value.clone()),
            _ => Some(update.result()),
        }
    })
}
