//! Gives terms their meaning, under one instance's renamings.

use indexmap::IndexMap;
use rustc_hash::FxHashMap;

use super::syntax::{Kind, Term};
use crate::math::{Binary, Expr, Formula, Unary, Var};
use crate::source::{Diagnostic, Span};

/// In a range, the bounds on each dwell time. In a term, the time since the last jump.
pub const TIME: &str = "time";
pub const INFINITY: &str = "infty";
pub const UNDEFINED: &str = "nan";

const FUNCTIONS: [Unary; 10] = {
    use Unary::*;
    [Abs, Sqrt, Exp, Log, Sin, Cos, Tan, Asin, Acos, Atan]
};

/// The variables and constants of the whole network.
pub type Symbols = IndexMap<String, Expr>;

#[derive(Clone, Copy)]
pub struct Scope<'a> {
    pub symbols: &'a Symbols,
    pub renamings: &'a FxHashMap<&'a str, &'a str>,
    /// In a reset, the value of each primed variable.
    pub primed: Option<&'a IndexMap<Var, Expr>>,
}

impl<'a> Scope<'a> {
    pub fn renamed(&self, name: &'a str) -> &'a str {
        self.renamings.get(name).copied().unwrap_or(name)
    }

    pub fn is_declared(&self, name: &str) -> bool {
        self.symbols.contains_key(self.renamings.get(name).copied().unwrap_or(name))
    }

    fn value(&self, name: &str, span: Span) -> Result<Expr, Diagnostic> {
        match (self.symbols.get(self.renamings.get(name).copied().unwrap_or(name)), name) {
            (Some(value), _) => Ok(value.clone()),
            (None, INFINITY) => Ok(f64::INFINITY.into()),
            (None, UNDEFINED) => Ok(f64::NAN.into()),
            _ => Err(unknown("variable", name, span, self.symbols.keys().map(String::as_str))),
        }
    }

    /// A variable that a flow or a reset may change.
    pub fn variable(&self, name: &str, span: Span) -> Result<Var, Diagnostic> {
        let mut found = None;
        self.value(name, span)?.each_var(&mut |var| found = Some(var));
        found.filter(|_| self.renamed(name) != TIME).ok_or_else(|| {
            Diagnostic::error("not-a-variable", format!("`{name}` cannot be changed")).at(span)
        })
    }

    pub fn expression(&self, term: &Term) -> Result<Expr, Diagnostic> {
        let parts = || term.parts.iter().map(|part| self.expression(part));
        match &term.kind {
            Kind::Number(value) => Ok((*value).into()),
            Kind::Name(name) => self.value(name, term.span),
            Kind::Primed(name) => {
                let var = self.variable(name, term.span)?;
                self.primed.and_then(|values| values.get(&var)).cloned().ok_or_else(|| {
                    misplaced(term, "a primed variable belongs in the reset of a jump")
                })
            }
            Kind::Negate => Ok(-self.expression(&term.parts[0])?),
            Kind::Arithmetic(op) => Ok(Expr::binary(
                *op,
                self.expression(&term.parts[0])?,
                self.expression(&term.parts[1])?,
            )),
            Kind::Call(name) => call(name, &parts().collect::<Result<Vec<_>, _>>()?, term.span),
            _ => Err(misplaced(term, "expected a number here, not a formula")),
        }
    }

    pub fn formula(&self, term: &Term) -> Result<Formula, Diagnostic> {
        let parts =
            || term.parts.iter().map(|part| self.formula(part)).collect::<Result<Vec<_>, _>>();
        match (&term.kind, &term.parts[..]) {
            (Kind::Truth(truth), _) => Ok(Formula::Const(*truth)),
            (Kind::Compare(relation), [left, right]) => {
                Ok(Formula::compare(self.expression(left)?, *relation, self.expression(right)?))
            }
            (Kind::And, _) => Ok(Formula::all(parts()?)),
            (Kind::Or, _) => Ok(Formula::any(parts()?)),
            (Kind::Not, [part]) => Ok(self.formula(part)?.negated()),
            (Kind::Implies, [cause, effect]) => {
                Ok(Formula::any([self.formula(cause)?.negated(), self.formula(effect)?]))
            }
            (Kind::Not, _) => Err(misplaced(term, "`not` takes one formula")),
            (Kind::Implies, _) => Err(misplaced(term, "an implication takes two formulas")),
            (Kind::Gains, _) => Err(misplaced(term, "`+=` belongs in a reset, as `(x' += 1)`")),
            _ => Err(misplaced(term, "expected a formula here, not a number")),
        }
    }
}

impl Term {
    /// The parts of a conjunction, however it is nested.
    pub fn conjuncts(&self) -> Vec<&Self> {
        match self.kind {
            Kind::And => self.parts.iter().flat_map(Self::conjuncts).collect(),
            _ => vec![self],
        }
    }

    /// Each primed variable in the term, and where it is.
    pub fn primes(&self) -> Vec<(&str, Span)> {
        match &self.kind {
            Kind::Primed(name) => vec![(name, self.span)],
            _ => self.parts.iter().flat_map(Self::primes).collect(),
        }
    }
}

fn call(name: &str, arguments: &[Expr], span: Span) -> Result<Expr, Diagnostic> {
    let short = name.strip_prefix("arc").map_or(name.to_owned(), |rest| format!("a{rest}"));
    let unary = FUNCTIONS.into_iter().find(|op| op.symbol() == short);
    let binary =
        [Binary::Min, Binary::Max, Binary::Atan2].into_iter().find(|op| op.symbol() == short);
    let binary = binary.or((name == "pow").then_some(Binary::Pow));
    let exp = |x: Expr| Expr::unary(Unary::Exp, x);
    match (arguments, unary, binary, name) {
        ([x], Some(op), ..) => Ok(Expr::unary(op, x.clone())),
        ([x, y], _, Some(op), _) => Ok(Expr::binary(op, x.clone(), y.clone())),
        // These repeat their argument, so nesting them doubles the work each time.
        ([x], .., "sinh") if is_small(x) => Ok((exp(x.clone()) - exp(-x.clone())) / 2.0),
        ([x], .., "cosh") if is_small(x) => Ok((exp(x.clone()) + exp(-x.clone())) / 2.0),
        ([x], .., "tanh") => {
            Ok(Expr::constant(1.0) - Expr::constant(2.0) / (exp(x.clone() * 2.0) + 1.0))
        }
        ([_], .., "sinh" | "cosh") => {
            Err(Diagnostic::error("too-large", format!("the argument of `{name}` is too large"))
                .at(span))
        }
        _ => {
            let message = format!("there is no function `{name}` of {} arguments", arguments.len());
            Err(Diagnostic::error("unknown-function", message).at(span))
        }
    }
}

fn is_small(expression: &Expr) -> bool {
    let mut count = 0;
    expression.each_var(&mut |_| count += 1);
    count <= 32
}

fn misplaced(term: &Term, message: &str) -> Diagnostic {
    Diagnostic::error("misplaced-term", message).at(term.span)
}

/// The error for a name that is none of the `known`.
pub fn unknown<'a>(
    what: &str,
    name: &str,
    span: Span,
    known: impl Iterator<Item = &'a str>,
) -> Diagnostic {
    let error = Diagnostic::error("unknown-name", format!("there is no {what} `{name}`")).at(span);
    let short = known.filter(|other| other.len().max(name.len()) <= 100);
    let nearest = short.map(|other| (strsim::damerau_levenshtein(name, other), other)).min();
    match nearest.filter(|&(distance, _)| distance <= name.len() / 3) {
        Some((_, other)) => error.help(format!("did you mean `{other}`?")),
        None => error,
    }
}
