//! Syntax to automata. After renaming, equal names are one variable or label in the whole network.

use indexmap::{IndexMap, IndexSet};
use rustc_hash::{FxHashMap, FxHashSet};

use super::members::{Member, by_name, find, members};
use super::scope::{Scope, Symbols, TIME};
use super::syntax::{Edge, File, Kind, Name, Range, Term};
use crate::math::{Expr, Flag, Formula, Node, Rate, Relation, Update, UpdateKind, Var};
use crate::network::{Automata, Jump, Mode, Variable};
use crate::source::{Diagnostic, Span};

#[derive(Default)]
struct Builder {
    automata: Automata,
    labels: IndexSet<String>,
    /// Where each variable was first declared.
    spans: Vec<Span>,
    warnings: Vec<Diagnostic>,
}

pub fn build(file: &File, diagnostics: &mut Vec<Diagnostic>) -> Result<Automata, Diagnostic> {
    let members = members(file, diagnostics)?;
    let (mut builder, mut symbols) = (Builder::default(), Symbols::new());
    let unrenamed = FxHashMap::default();
    let own = members.values().map(|member| (&member.component.ranges, &member.renamings));
    for (ranges, renamings) in [(&file.ranges, &unrenamed)].into_iter().chain(own) {
        ranges.iter().try_for_each(|range| builder.declare(range, renamings, &mut symbols))?;
    }
    if file.reads_time {
        let clock = builder.automata.add_variable(Variable::unbounded(TIME, 0.0));
        symbols.insert(TIME.to_owned(), clock.into());
    }

    for member in members.values() {
        builder
            .add(member, Scope { symbols: &symbols, renamings: &member.renamings, primed: None })?;
    }
    builder.set_goal(
        file,
        &members,
        Scope { symbols: &symbols, renamings: &unrenamed, primed: None },
    )?;
    let Builder { mut automata, spans, mut warnings, .. } = builder;
    for (variable, span) in automata.variables.iter().zip(spans) {
        if variable.initial.is_none() {
            require_bounds(variable, span, "has no initial value")?;
        }
    }
    if let Some(clock) = symbols.get(TIME) {
        clock.each_var(&mut |var| restart_at_each_jump(&mut automata, var));
    }
    let mut seen = FxHashSet::default();
    warnings.retain(|warning| seen.insert(warning.span));
    diagnostics.append(&mut warnings);
    Ok(automata)
}

fn restart_at_each_jump(automata: &mut Automata, var: Var) {
    for mode in automata.modes.iter_mut().filter(|mode| mode.automaton == 0) {
        mode.rates.push(Rate { var, value: 1.0.into() });
    }
    for jump in &mut automata.jumps {
        jump.updates.push(Update { var, kind: UpdateKind::Assign, value: 0.0.into() });
    }
}

fn require_bounds(variable: &Variable, span: Span, why: &str) -> Result<(), Diagnostic> {
    let message = format!("`{}` {why}, so it needs a bounded range", variable.name);
    let is_bounded = (variable.range.1 - variable.range.0).is_finite();
    is_bounded.then_some(()).ok_or_else(|| Diagnostic::unsupported("unbounded", message).at(span))
}

impl Builder {
    /// A variable that is declared again has to stay in both ranges.
    fn declare(
        &mut self,
        Range { name, bounds }: &Range,
        renamings: &FxHashMap<&str, &str>,
        symbols: &mut Symbols,
    ) -> Result<(), Diagnostic> {
        let scope = Scope { symbols, renamings, primed: None };
        let number = |term: &Term| {
            let value = scope.expression(term)?.as_constant().filter(|value| !value.is_nan());
            value.ok_or_else(|| Diagnostic::error("bad-range", "expected a constant").at(term.span))
        };
        let (low, high) = (number(&bounds[0])?, number(&bounds[bounds.len() - 1])?);
        let (text, is_constant) = (scope.renamed(&name.text).to_owned(), bounds.len() == 1);
        let fault = |what| Diagnostic::error("bad-range", format!("`{text}` {what}")).at(name.span);
        let range = match symbols.get(&text).map(Expr::node) {
            _ if text == TIME => &mut self.automata.dwell,
            None if is_constant => {
                symbols.insert(text, low.into());
                return Ok(());
            }
            Some(Node::Const(value)) if is_constant && *value == low => return Ok(()),
            Some(Node::Var(var)) if !is_constant => &mut self.automata.variables[var.index()].range,
            Some(_) => return Err(fault("was declared differently before")),
            None => {
                let variable = Variable { initial: None, ..Variable::unbounded(&text, 0.0) };
                let var = self.automata.add_variable(variable);
                symbols.insert(text.clone(), var.into());
                self.spans.push(name.span);
                &mut self.automata.variables[var.index()].range
            }
        };
        *range = (range.0.max(low), range.1.min(high));
        let has_values =
            range.0 <= range.1 && range.0 < f64::INFINITY && range.1 > f64::NEG_INFINITY;
        has_values.then_some(()).ok_or_else(|| fault("has an empty range"))
    }

    fn label(&mut self, name: &Name, scope: Scope) -> usize {
        let name = scope.renamed(&name.text);
        let (label, is_new) = self.labels.insert_full(name.to_owned());
        if is_new { self.automata.add_label(name, None) } else { label }
    }

    fn add(&mut self, member: &Member, scope: Scope) -> Result<(), Diagnostic> {
        let Member { instance, component, .. } = member;
        let modes = component.modes.iter().map(|mode| self.mode(mode, scope));
        let (modes, initial) = (modes.collect::<Result<_, _>>()?, member.mode(&instance.mode)?);
        let first = self.automata.add_automaton(&instance.name.text, modes, initial);
        let automaton = self.automata.owner(first);
        for name in &component.labels {
            let label = self.label(name, scope);
            self.automata.teach(automaton, label);
        }
        let mut picks = FxHashMap::default();
        for (from, mode) in (first.0..).map(Flag).zip(&component.modes) {
            for edge in &mode.edges {
                let labels = self.labels_of(edge, automaton, scope);
                let to = Flag(first.0 + member.mode(&edge.to)? as u32);
                let mut jump = Jump::new(from, to, &labels, scope.formula(&edge.guard)?);
                self.reset(&mut jump, &edge.reset, scope, &mut picks)?;
                self.automata.add_jump(jump);
            }
        }
        instance.condition.conjuncts().into_iter().try_for_each(|part| self.start(part, scope))
    }

    fn mode(&mut self, mode: &super::syntax::Mode, scope: Scope) -> Result<Mode, Diagnostic> {
        let mut rates = Vec::new();
        for (name, value) in &mode.rates {
            let value = scope.expression(value)?;
            if value.as_constant() != Some(0.0) {
                rates.push(Rate { var: scope.variable(&name.text, name.span)?, value });
            } else if !scope.is_declared(&name.text) {
                let message =
                    format!("there is no variable `{}`; its rate of 0 is ignored", name.text);
                self.warnings.push(Diagnostic::warning("unknown-name", message).at(name.span));
            }
        }
        let invariants = mode.invariants.iter().map(|term| scope.formula(term));
        let invariant = Formula::all(invariants.collect::<Result<Vec<_>, _>>()?);
        Ok(Mode { rates, invariant, ..Mode::named(&mode.name.text) })
    }

    fn labels_of(&mut self, edge: &Edge, automaton: usize, scope: Scope) -> Vec<usize> {
        let mut labels = Vec::new();
        for name in &edge.labels {
            let label = self.label(name, scope);
            if !self.automata.automata[automaton].knows(label) {
                let message = format!("this component does not declare the label `{}`", name.text);
                let warning = Diagnostic::warning("undeclared-label", message).at(name.span);
                self.warnings.push(warning.help("it synchronises on it as if it did"));
            }
            labels.push(label);
        }
        labels
    }

    /// Equations for primed variables become updates. Any other primed variable gets a value that
    /// is picked freely, and what the reset says about that joins the guard.
    fn reset(
        &mut self,
        jump: &mut Jump,
        reset: &Term,
        scope: Scope,
        picks: &mut FxHashMap<Var, Var>,
    ) -> Result<(), Diagnostic> {
        let (mut values, mut conditions) = (IndexMap::<Var, Expr>::new(), Vec::new());
        for part in reset.conjuncts() {
            if let (Kind::Gains | Kind::Compare(Relation::Equal), [left, right]) =
                (&part.kind, &part.parts[..])
                && let Kind::Primed(name) = &left.kind
                && let var = scope.variable(name, left.span)?
                && right.primes().is_empty()
                && !values.contains_key(&var)
            {
                let kind =
                    if part.kind == Kind::Gains { UpdateKind::Add } else { UpdateKind::Assign };
                let update = Update { var, kind, value: scope.expression(right)? };
                values.insert(var, update.result());
                jump.updates.push(update);
            } else {
                conditions.push(part);
            }
        }
        for (name, span) in conditions.iter().flat_map(|part| part.primes()) {
            let var = scope.variable(name, span)?;
            if !values.contains_key(&var) {
                let Variable { name, range, .. } = self.automata.variables[var.index()].clone();
                let variable = Variable { name: format!("{name}'"), initial: Some(range.0), range };
                require_bounds(&variable, span, "is not given by an equation")?;
                let pick =
                    *picks.entry(var).or_insert_with(|| self.automata.add_variable(variable));
                values.insert(var, pick.into());
                jump.picks.push(pick);
                jump.updates.push(Update { var, kind: UpdateKind::Assign, value: pick.into() });
            }
        }
        let scope = Scope { primed: Some(&values), ..scope };
        let conditions = conditions.into_iter().map(|part| scope.formula(part));
        let guard = [Ok(jump.guard.clone())].into_iter().chain(conditions);
        jump.guard = Formula::all(guard.collect::<Result<Vec<_>, _>>()?);
        Ok(())
    }

    /// One conjunct of an initial condition.
    fn start(&mut self, part: &Term, scope: Scope) -> Result<(), Diagnostic> {
        if let (Kind::Compare(Relation::Equal), [left, right]) = (&part.kind, &part.parts[..])
            && let Node::Var(var) = scope.expression(left)?.node()
            && let Some(value) = scope.expression(right)?.as_constant()
            && let Some(Variable { initial: initial @ None, range, .. }) =
                self.automata.variables.get_mut(var.index())
            && (value.is_nan() || value.is_finite() && (range.0..=range.1).contains(&value))
        {
            *initial = Some(value);
        } else {
            let so_far = std::mem::replace(&mut self.automata.initially, Formula::TRUE);
            self.automata.initially = Formula::all([so_far, scope.formula(part)?]);
        }
        Ok(())
    }

    fn set_goal(
        &mut self,
        file: &File,
        members: &IndexMap<&str, Member>,
        scope: Scope,
    ) -> Result<(), Diagnostic> {
        let (mut ways, mut wanted) = (Vec::new(), vec![Vec::new(); members.len()]);
        for goal in &file.goals {
            let mut way = vec![scope.formula(&goal.condition)?];
            let places = by_name("instance", goal.places.iter().map(|place| (&place.0, place)))?;
            for (instance, mode) in places.into_values() {
                let index = find(members, "instance", instance)?.mode(mode)?;
                let automaton = members.get_index_of(instance.text.as_str()).unwrap_or_default();
                let mode = self.automata.automata[automaton].modes().nth(index);
                wanted[automaton].extend(mode);
                way.extend(mode.filter(|_| file.goals.len() > 1).map(|m| Formula::Flag(m, true)));
            }
            ways.push(Formula::all(way));
        }
        for (automaton, wanted) in self.automata.automata.iter().zip(wanted) {
            if wanted.len() == file.goals.len() {
                automaton
                    .modes()
                    .for_each(|mode| self.automata.modes[mode.index()].is_goal = false);
                wanted.iter().for_each(|mode| self.automata.modes[mode.index()].is_goal = true);
            }
        }
        self.automata.goal = Formula::any(ways);
        Ok(())
    }
}
