//! Formulas and expressions in dReach's notation.

use super::scope::{INFINITY, UNDEFINED};
use crate::math::{Binary, Comparison, Expr, Formula, Node, Relation, Unary, Update, UpdateKind};
use crate::network::Automata;

pub struct Notation {
    pub(super) variables: Vec<String>,
    /// For each mode, the formula that says that it is active.
    pub(super) modes: Vec<String>,
}

impl Notation {
    /// With the names as they are, which is for people: a file may not allow them.
    pub fn new(network: &Automata) -> Self {
        let owner = |automaton: usize| &network.automata[automaton].name;
        Self {
            variables: network.variables.iter().map(|variable| variable.name.clone()).collect(),
            modes: network
                .modes
                .iter()
                .map(|m| format!("@{}.{}", owner(m.automaton), m.name))
                .collect(),
        }
    }

    pub fn expression(&self, expression: &Expr) -> String {
        match expression.node() {
            Node::Const(value) => number(*value),
            Node::Var(var) => self.variables[var.index()].clone(),
            Node::Unary(Unary::Neg, a) => format!("(-{})", self.expression(a)),
            Node::Unary(op, a) => format!("{}({})", op.symbol(), self.expression(a)),
            Node::Binary(op, a, b) => {
                let (a, symbol, b) = (self.expression(a), op.symbol(), self.expression(b));
                match op {
                    Binary::Min | Binary::Max | Binary::Atan2 => format!("{symbol}({a}, {b})"),
                    _ => format!("({a} {symbol} {b})"),
                }
            }
        }
    }

    pub fn formula(&self, formula: &Formula) -> String {
        let list =
            |parts: &[Formula]| parts.iter().map(|part| self.formula(part)).collect::<Vec<_>>();
        match formula {
            Formula::Const(truth) => truth.to_string(),
            Formula::Flag(mode, true) => self.modes[mode.index()].clone(),
            Formula::Flag(..) | Formula::Compare(Comparison { if_undefined: true, .. }) => {
                format!("(not {})", self.formula(&formula.negated()))
            }
            Formula::Compare(Comparison { left, relation, right, .. }) => {
                let (left, right) = (self.expression(left), self.expression(right));
                match relation {
                    Relation::Unequal => format!("(or ({left} < {right}) ({left} > {right}))"),
                    _ => format!("({left} {} {right})", relation.symbol()),
                }
            }
            Formula::All(parts) => format!("(and {})", list(parts).join(" ")),
            Formula::Any(parts) => format!("(or {})", list(parts).join(" ")),
        }
    }

    pub fn update(&self, Update { var, kind, value }: &Update) -> String {
        let sign = if *kind == UpdateKind::Add { "+=" } else { "=" };
        format!("({}' {sign} {})", self.variables[var.index()], self.expression(value))
    }
}

pub(super) fn number(value: f64) -> String {
    match value {
        _ if value.is_nan() => UNDEFINED.to_owned(),
        _ if value < 0.0 => format!("(-{})", number(-value)),
        f64::INFINITY => INFINITY.to_owned(),
        _ => value.abs().to_string(),
    }
}
