//! The two ways a hybrid state changes: by a jump, or at a rate.

use smallvec::SmallVec;

use super::{Expr, Flag, Flags, Formula, Tolerance, Var};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum UpdateKind {
    Assign,
    /// Additions to one variable in one jump sum up.
    Add,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Update {
    pub var: Var,
    pub kind: UpdateKind,
    pub value: Expr,
}

impl Update {
    /// The variable's new value, were this the only update.
    pub fn result(&self) -> Expr {
        match self.kind {
            UpdateKind::Assign => self.value.clone(),
            UpdateKind::Add => Expr::var(self.var) + self.value.clone(),
        }
    }
}

/// One conditional part of a jump.
#[derive(Clone, Debug, PartialEq)]
pub struct Effect {
    pub condition: Formula,
    pub set: Vec<Flag>,
    pub clear: Vec<Flag>,
    pub updates: Vec<Update>,
}

impl Default for Effect {
    fn default() -> Self {
        Self { condition: Formula::TRUE, set: Vec::new(), clear: Vec::new(), updates: Vec::new() }
    }
}

impl Effect {
    /// Applies the parts of one jump. All read the state before it, and setting a flag wins over
    /// clearing it. Says whether anything changed, or else which variable became undefined.
    pub fn apply(parts: &[Self], flags: &mut Flags, values: &mut [f64]) -> Result<bool, Var> {
        let live: SmallVec<[&Self; 8]> = parts
            .iter()
            .filter(|part| part.condition.holds(flags, values, Tolerance::NONE))
            .collect();
        let amounts: SmallVec<[(&Update, f64, f64); 8]> =
            (live.iter().flat_map(|part| &part.updates))
                .map(|update| (update, update.value.eval(values), values[update.var.index()]))
                .collect();
        for &(update, amount, _) in &amounts {
            let value = &mut values[update.var.index()];
            *value = if update.kind == UpdateKind::Add { *value + amount } else { amount };
            if !value.is_finite() {
                return Err(update.var);
            }
        }
        let mut changed = amounts.iter().any(|&(update, _, old)| values[update.var.index()] != old);
        let set = || live.iter().flat_map(|part| &part.set);
        let clear = || live.iter().flat_map(|part| &part.clear);
        changed = changed
            || set().any(|&flag| !flags.get(flag))
            || clear().any(|&flag| flags.get(flag) && !set().any(|&other| other == flag));
        clear().for_each(|&flag| flags.set(flag, false));
        set().for_each(|&flag| flags.set(flag, true));
        Ok(changed)
    }

    pub fn substitute(&self, with: &impl Fn(Var) -> Option<Expr>) -> Self {
        let update = |u: &Update| Update { value: u.value.substitute(with), ..*u };
        Self {
            condition: self.condition.substitute(with),
            updates: self.updates.iter().map(update).collect(),
            ..self.clone()
        }
    }
}

/// One term of a variable's derivative; the terms add up.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Rate {
    pub var: Var,
    pub value: Expr,
}

/// Rates that apply exactly while a condition holds.
#[derive(Clone, Debug, PartialEq)]
pub struct Source {
    pub condition: Formula,
    pub rates: Vec<Rate>,
}

impl Source {
    pub fn substitute(&self, with: &impl Fn(Var) -> Option<Expr>) -> Self {
        let rate = |r: &Rate| Rate { var: r.var, value: r.value.substitute(with) };
        Self {
            condition: self.condition.substitute(with),
            rates: self.rates.iter().map(rate).collect(),
        }
    }
}

/// A flag that is true exactly where its body can be derived, as a least fixed point.
#[derive(Clone, Debug, PartialEq)]
pub struct Definition {
    pub flag: Flag,
    pub body: Formula,
}

impl Definition {
    /// Recomputes the defined flags. A stratum reads later ones never, and its own only unnegated.
    pub fn derive(strata: &[Vec<Self>], flags: &mut Flags, values: &[f64]) {
        for stratum in strata {
            stratum.iter().for_each(|definition| flags.set(definition.flag, false));
            let mut growing = true;
            while std::mem::take(&mut growing) {
                for Self { flag, body } in stratum {
                    if !flags.get(*flag) && body.holds(flags, values, Tolerance::NONE) {
                        flags.set(*flag, true);
                        growing = true;
                    }
                }
            }
        }
    }
}
