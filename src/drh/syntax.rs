//! A file as written. A single automaton is a network of one component.

use rustc_hash::FxHashSet;

use crate::math::{Binary, Relation};
use crate::source::Span;

#[derive(Clone)]
pub struct Name {
    pub text: String,
    pub span: Span,
}

/// A formula or an expression.
pub struct Term {
    pub kind: Kind,
    pub parts: Vec<Term>,
    pub span: Span,
    pub depth: usize,
}

#[derive(Clone, PartialEq)]
pub enum Kind {
    Number(f64),
    Truth(bool),
    Name(String),
    /// A variable's value after the jump.
    Primed(String),
    Call(String),
    Negate,
    Arithmetic(Binary),
    Compare(Relation),
    /// `x' += amount`
    Gains,
    And,
    Or,
    Not,
    Implies,
}

/// With one bound, a constant.
pub struct Range {
    pub name: Name,
    pub bounds: Vec<Term>,
}

pub struct Edge {
    pub labels: Vec<Name>,
    pub guard: Term,
    pub to: Name,
    pub reset: Term,
}

pub struct Mode {
    pub name: Name,
    pub invariants: Vec<Term>,
    pub rates: Vec<(Name, Term)>,
    pub edges: Vec<Edge>,
}

pub struct Component {
    pub name: Name,
    pub ranges: Vec<Range>,
    pub labels: Vec<Name>,
    pub modes: Vec<Mode>,
    /// Every variable, label and function that it mentions.
    pub mentions: FxHashSet<String>,
    /// Its text, without blanks.
    pub text: String,
}

pub struct Instance {
    pub name: Name,
    pub component: Name,
    /// Each the component's name for a variable or label, and the network's.
    pub renamings: Vec<(Name, Name)>,
    pub mode: Name,
    pub condition: Term,
    /// Its text, without blanks.
    pub text: String,
}

pub struct Goal {
    /// Each an instance and its mode.
    pub places: Vec<(Name, Name)>,
    pub condition: Term,
}

#[derive(Default)]
pub struct File {
    pub ranges: Vec<Range>,
    pub components: Vec<Component>,
    pub instances: Vec<Instance>,
    /// The instances that run side by side.
    pub composition: Vec<Name>,
    /// The names in it that have no `||` before them.
    pub unjoined: Vec<Span>,
    /// Any one will do.
    pub goals: Vec<Goal>,
    /// Whether some term or renaming mentions `time`.
    pub reads_time: bool,
}
