//! Writes automata as a network that has the same runs.
//!
//! The format cannot say three things outright. A mode that is read gets a variable that follows
//! it. What holds only inside a dwell is excused where `time` is 0. And amounts that several
//! automata add to one variable in one jump are written with `+=`, which dReach itself lacks.

use std::collections::{BTreeMap, BTreeSet};

use rustc_hash::{FxHashMap, FxHashSet};

use super::notation::{Notation, number};
use super::scope::{INFINITY, TIME, UNDEFINED};
use crate::math::{Expr, Flag, Formula, Update, UpdateKind, Var};
use crate::network::{Automata, Jump, Variable};

const RESERVED: &str = "and or not implies true false mode label component flow jump invt init goal \
    analyze d dt abs sqrt exp log sin cos tan asin acos atan atan2 sinh cosh tanh min max pow";

/// Hands out distinct identifiers.
struct Identifiers {
    taken: FxHashSet<String>,
    last_suffix: usize,
}

impl Identifiers {
    fn new() -> Self {
        let reserved = RESERVED.split_whitespace().chain([TIME, INFINITY, UNDEFINED]);
        Self { taken: reserved.map(str::to_owned).collect(), last_suffix: 0 }
    }

    fn like(&mut self, name: &str) -> String {
        let words =
            name.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty());
        let mut stem = words.collect::<Vec<_>>().join("_");
        if !stem.starts_with(|c: char| c.is_ascii_alphabetic()) {
            stem.insert(0, 'n');
        }
        let mut identifier = stem.clone();
        while !self.taken.insert(identifier.clone()) {
            self.last_suffix += 1;
            identifier = format!("{stem}_{}", self.last_suffix);
        }
        identifier
    }
}

struct Writer<'a> {
    network: &'a Automata,
    /// The network's, and then those that follow modes.
    variables: Vec<Variable>,
    /// The variable that follows each automaton whose mode is read.
    followers: BTreeMap<usize, Var>,
    notation: Notation,
    labels: Vec<String>,
    automata: Vec<String>,
    modes: Vec<String>,
    /// The automata that update a variable when a label fires.
    updaters: FxHashMap<(usize, Var), BTreeSet<usize>>,
}

/// For automata unfolded from a symbolic network, in which only jumps that share a label update
/// variables together, and none picks a value.
pub fn write(network: &Automata) -> String {
    let writer = Writer::new(network);
    let mut lines = vec![format!("{} {TIME};", range(network.dwell))];
    let mut undeclared: BTreeSet<Var> = (0..writer.variables.len() as u32).map(Var).collect();
    let mut uses: Vec<_> = (0..network.automata.len()).map(|own| writer.uses(own)).collect();
    uses.iter().flatten().for_each(|var| _ = undeclared.remove(var));
    uses.iter_mut().take(1).for_each(|first| first.append(&mut undeclared));
    for (automaton, used) in uses.iter().enumerate() {
        writer.component(automaton, used, &mut lines);
    }

    lines.push("\nanalyze:".to_owned());
    let mut started = BTreeSet::new();
    for ((automaton, name), used) in network.automata.iter().zip(&writer.automata).zip(uses) {
        let values = used.into_iter().filter(|&var| started.insert(var)).filter_map(|var| {
            let value = number(writer.variables[var.index()].initial?);
            Some(format!("({} = {value})", writer.notation.variables[var.index()]))
        });
        let (mode, values) = (&writer.modes[automaton.initial.index()], all(values.collect()));
        lines.push(format!("{name} = {name}[[], @{mode} {values}];"));
    }
    lines.push(format!("({});", writer.automata.join(" || ")));

    let mut places = Vec::new();
    for (automaton, name) in network.automata.iter().zip(&writer.automata) {
        let goals: Vec<Flag> = automaton.modes().filter(|&m| network.mode(m).is_goal).collect();
        if let [only] = goals[..]
            && automaton.modes().len() > 1
        {
            places.push(format!("@{name}.{}", writer.modes[only.index()]));
        }
    }
    let goal = writer.notation.formula(&goal(network));
    lines.push(format!("\ngoal:\n({}) : {goal};\n", places.join(", ")));
    lines.join("\n")
}

/// The goal, with the goal modes of those automata that do not have exactly one.
fn goal(network: &Automata) -> Formula {
    let modes = network.automata.iter().filter_map(|automaton| {
        let goals: Vec<Flag> = automaton.modes().filter(|&m| network.mode(m).is_goal).collect();
        let is_plain = goals.len() == 1 || goals.len() == automaton.modes().len();
        (!is_plain).then(|| Formula::any(goals.into_iter().map(|mode| Formula::Flag(mode, true))))
    });
    Formula::all(modes.chain([network.goal.clone()]))
}

fn all(parts: Vec<String>) -> String {
    match &parts[..] {
        [] => "true".to_owned(),
        [only] => only.clone(),
        _ => format!("(and {})", parts.join(" ")),
    }
}

fn range((low, high): (f64, f64)) -> String {
    let [low, high] = [low, high].map(|bound| number(bound).replace(['(', ')'], ""));
    format!("[{low}, {high}]")
}

impl<'a> Writer<'a> {
    fn new(network: &'a Automata) -> Self {
        let (mut variables, mut followers) = (network.variables.clone(), BTreeMap::new());
        let goal = goal(network);
        let invariants = network.modes.iter().flat_map(|mode| [&mode.invariant, &mode.interior]);
        for formula in invariants.chain(network.jumps.iter().map(|jump| &jump.guard)).chain([&goal])
        {
            formula.each_atom(&mut |atom| {
                let Formula::Flag(mode, _) = *atom else { return };
                followers.entry(network.owner(mode)).or_insert_with_key(|&owner| {
                    let automaton = &network.automata[owner];
                    let name = format!("mode of {}", automaton.name);
                    variables.push(Variable::unbounded(name, position(network, automaton.initial)));
                    Var(variables.len() as u32 - 1)
                });
            });
        }

        let mut identifiers = Identifiers::new();
        let names: Vec<String> = variables.iter().map(|own| identifiers.like(&own.name)).collect();
        let labels = network.labels.iter().map(|own| identifiers.like(&own.name)).collect();
        let mut identifiers = Identifiers::new();
        let automata = network.automata.iter().map(|own| identifiers.like(&own.name)).collect();
        let (mut modes, mut atoms) = (Vec::new(), Vec::new());
        for (index, automaton) in network.automata.iter().enumerate() {
            let mut identifiers = Identifiers { taken: FxHashSet::default(), last_suffix: 0 };
            let follower = followers.get(&index).map_or("", |var| &names[var.index()]);
            for mode in automaton.modes() {
                modes.push(identifiers.like(&format!("is {}", network.mode(mode).name)));
                atoms.push(format!("({follower} = {})", position(network, mode)));
            }
        }
        let mut updaters = FxHashMap::<_, BTreeSet<usize>>::default();
        for jump in &network.jumps {
            for key in
                jump.labels.iter().flat_map(|&l| jump.updates.iter().map(move |u| (l, u.var)))
            {
                updaters.entry(key).or_default().insert(network.owner(jump.from));
            }
        }
        let notation = Notation { variables: names, modes: atoms };
        Self { network, variables, followers, notation, labels, automata, modes, updaters }
    }

    /// The variables that the automaton's component mentions.
    fn uses(&self, automaton: usize) -> BTreeSet<Var> {
        let mut used: BTreeSet<Var> = self.followers.get(&automaton).copied().into_iter().collect();
        for mode in self.network.automata[automaton].modes().map(|mode| self.network.mode(mode)) {
            let jumps = || mode.jumps.iter().map(|&jump| &self.network.jumps[jump]);
            let updates = jumps().flat_map(|jump| &jump.updates).map(|own| (own.var, &own.value));
            for (var, value) in updates.chain(mode.rates.iter().map(|own| (own.var, &own.value))) {
                used.insert(var);
                value.each_var(&mut |var| _ = used.insert(var));
            }
            for formula in jumps().map(|jump| &jump.guard).chain([&mode.invariant, &mode.interior])
            {
                formula.each_atom(&mut |atom| match *atom {
                    Formula::Flag(read, _) => {
                        _ = used.insert(self.followers[&self.network.owner(read)])
                    }
                    _ => atom.each_var(&mut |var| _ = used.insert(var)),
                });
            }
        }
        used
    }

    fn component(&self, automaton: usize, used: &BTreeSet<Var>, lines: &mut Vec<String>) {
        let Self { network, notation, .. } = self;
        let name = |var: &Var| &notation.variables[var.index()];
        lines.push(format!("\n(component {};", self.automata[automaton]));
        let declare =
            |var: &Var| format!("  {} {};", range(self.variables[var.index()].range), name(var));
        lines.extend(used.iter().map(declare));
        let automaton = &network.automata[automaton];
        lines.extend(
            automaton.labels.iter().map(|&label| format!("  label {};", self.labels[label])),
        );
        for flag in automaton.modes() {
            let mode = network.mode(flag);
            lines.push(format!("  (mode {};\n    invt:", self.modes[flag.index()]));
            let parts =
                |formula: &'a Formula| formula.conjuncts().iter().map(|p| notation.formula(p));
            lines.extend(parts(&mode.invariant).map(|part| format!("      {part};")));
            lines.extend(
                parts(&mode.interior).map(|part| format!("      (or ({TIME} <= 0) {part});")),
            );
            lines.push("    flow:".to_owned());
            for (var, rate) in sums(mode.rates.iter().map(|rate| (rate.var, &rate.value))) {
                lines.push(format!("      d/dt[{}] = {};", name(&var), notation.expression(&rate)));
            }
            lines.push("    jump:".to_owned());
            lines.extend(mode.jumps.iter().map(|&jump| self.jump(&network.jumps[jump])));
            lines.push("  )".to_owned());
        }
        lines.push(")".to_owned());
    }

    fn jump(&self, jump: &Jump) -> String {
        let mut updates = Vec::new();
        for (var, value) in sums(jump.updates.iter().map(|update| (update.var, &update.value))) {
            let is_assigned =
                jump.updates.iter().any(|u| u.var == var && u.kind == UpdateKind::Assign);
            let is_shared = jump.labels.iter().any(|&label| self.updaters[&(label, var)].len() > 1);
            updates.push(match (is_assigned, is_shared) {
                (true, _) => Update { var, kind: UpdateKind::Assign, value },
                (false, true) => Update { var, kind: UpdateKind::Add, value },
                (false, false) => {
                    Update { var, kind: UpdateKind::Assign, value: Expr::var(var) + value }
                }
            });
        }
        let follower =
            self.followers.get(&self.network.owner(jump.to)).filter(|_| jump.from != jump.to);
        let value = position(self.network, jump.to).into();
        updates.extend(follower.map(|&var| Update { var, kind: UpdateKind::Assign, value }));

        let labels: Vec<&str> = jump.labels.iter().map(|&label| &*self.labels[label]).collect();
        let (guard, to) = (self.notation.formula(&jump.guard), &self.modes[jump.to.index()]);
        let reset = all(updates.iter().map(|update| self.notation.update(update)).collect());
        format!("      ({}) : {guard} ==> @{to} {reset};", labels.join(", "))
    }
}

/// The mode's number within its automaton.
fn position(network: &Automata, mode: Flag) -> f64 {
    let first = network.automata[network.owner(mode)].modes().next().unwrap_or(mode);
    f64::from(mode.0 - first.0)
}

fn sums<'a>(terms: impl Iterator<Item = (Var, &'a Expr)>) -> BTreeMap<Var, Expr> {
    let mut sums = BTreeMap::<Var, Expr>::new();
    for (var, term) in terms {
        let sum = sums.entry(var).or_insert_with(|| 0.0.into());
        *sum = sum.clone() + term.clone();
    }
    sums
}
