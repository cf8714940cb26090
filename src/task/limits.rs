//! How large a ground task may grow, and which operator is to blame when it grows larger.

use std::cell::Cell;

use crate::budget::Cancel;
use crate::pddl::{MAX_DEPTH, Model};
use crate::source::Diagnostic;

pub const MAX_INSTANCES: usize = 1_000_000;
pub const MAX_ATOMS: usize = 2_000_000;
/// Literals, changes and nodes of expressions, over the whole task.
const MAX_SIZE: u64 = 10_000_000;
/// Bindings tried and literals tested, whether or not they lead to anything.
const MAX_STEPS: u64 = 200_000_000;

/// Why grounding ended without a task.
#[derive(Clone, Copy, Debug)]
pub enum Stop {
    Cancelled,
    Instances,
    Atoms,
    Size,
    Steps,
    Depth,
    ContinuousRecursion,
}

pub type Limited<T> = Result<T, Stop>;

pub struct Meter<'a> {
    cancel: &'a Cancel,
    steps: Cell<u64>,
    size: Cell<u64>,
    /// The operator being ground, or else the goal.
    operator: Cell<Option<u32>>,
}

impl<'a> Meter<'a> {
    pub fn new(cancel: &'a Cancel) -> Self {
        Self { cancel, steps: Cell::new(0), size: Cell::new(0), operator: Cell::new(None) }
    }

    pub fn turn_to(&self, operator: Option<u32>) {
        self.operator.set(operator);
    }

    #[inline]
    pub fn step(&self) -> Limited<()> {
        self.steps.set(self.steps.get() + 1);
        match self.steps.get() {
            MAX_STEPS.. => Err(Stop::Steps),
            _ if self.cancel.is_cancelled() => Err(Stop::Cancelled),
            _ => Ok(()),
        }
    }

    #[inline]
    pub fn grow(&self, size: usize) -> Limited<()> {
        self.size.set(self.size.get() + size as u64);
        if self.size.get() > MAX_SIZE { Err(Stop::Size) } else { Ok(()) }
    }

    pub fn explain(&self, stop: Stop, model: &Model) -> Option<Diagnostic> {
        let (culprit, span) = match self.operator.get().map(|id| &model.operators[id as usize]) {
            Some(operator) => (format!("`{}`", operator.name), Some(operator.span)),
            None => ("the goal".to_owned(), model.goal.first().map(|&(_, span)| span)),
        };
        let limit = match stop {
            Stop::Cancelled => return None,
            Stop::ContinuousRecursion => {
                let message = format!(
                    "recursive derived predicates that read continuously changing fluents \
                     ({culprit}) are not supported"
                );
                return Some(Diagnostic {
                    span,
                    ..Diagnostic::unsupported("unsupported-feature", message)
                });
            }
            Stop::Instances => format!("{MAX_INSTANCES} ground operators"),
            Stop::Atoms => format!("{MAX_ATOMS} ground facts, fluents and conditional effects"),
            Stop::Size => format!("{MAX_SIZE} ground literals and terms"),
            Stop::Steps => format!("{MAX_STEPS} bindings and tests"),
            Stop::Depth => format!("{MAX_DEPTH} levels of nesting"),
        };
        let message = format!("grounding {culprit} passes the limit of {limit}");
        let help = "use fewer variables or narrower types, or split it into smaller steps";
        Some(Diagnostic { span, ..Diagnostic::error("too-large-to-ground", message).help(help) })
    }
}
