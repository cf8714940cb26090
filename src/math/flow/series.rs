//! Taylor expansion of a flow, after Jorba and Zou (2005).
//!
//! Expressions are compiled to a flat tape on which only what moves has a slot. Where every slot's
//! series ends, the expansion is the closed form and holds for all time.

use super::polynomial::{ORDER, Polynomial};
use crate::math::{Binary, Expr, Node, Rate, Unary, Var};

const STILL: u32 = u32::MAX;
const ENDLESS: usize = ORDER + 1;
/// The relative size of the last terms kept; the first term dropped is smaller still.
const TRUNCATION: f64 = 1e-13;
/// How far to trust a series that starts at a branch point, such as `sqrt(0)`.
const SINGULAR_STEP: f64 = 1e-7;

/// `scale * slot + offset`, so that linear expressions in one variable cost no slot.
#[derive(Clone, Copy, Debug)]
pub struct Term {
    slot: u32,
    scale: f64,
    offset: f64,
}

impl Term {
    fn constant(offset: f64) -> Self {
        Self { slot: STILL, scale: 0.0, offset }
    }

    fn of(slot: usize) -> Self {
        Self { slot: slot as u32, scale: 1.0, offset: 0.0 }
    }

    pub fn is_constant(self) -> bool {
        self.slot == STILL
    }

    fn times(self, factor: f64) -> Self {
        if self.is_constant() || factor == 0.0 || factor.is_nan() {
            return Self::constant(self.offset * factor);
        }
        Self { slot: self.slot, scale: self.scale * factor, offset: self.offset * factor }
    }
}

#[derive(Clone, Copy, Debug)]
enum Operation {
    /// A variable, and its derivative.
    State(Var, Term),
    Add(Term, Term),
    Mul(Term, Term),
    Div(Term, Term),
    Pow(Term, f64),
    Abs(Term),
    /// A function of the first term, whose derivative there is the second.
    Chain(Unary, Term, Term),
    /// The angle of `y` and `x`, and its partial derivatives.
    Angle([Term; 4]),
}

/// Reusable workspace: [`begin`](Self::begin), [`load`](Self::load) what is to be followed, then
/// [`expand`](Self::expand) and [`store`](Self::store) piece by piece.
#[derive(Clone, Debug, Default)]
pub struct Series {
    slot_of: Vec<u32>,
    moving: usize,
    tape: Vec<Operation>,
    degrees: Vec<usize>,
    coefficients: Vec<[f64; ORDER + 1]>,
}

impl Series {
    /// Starts a flow in which each rate counts with its weight.
    pub fn begin<'a>(
        &mut self,
        rates: impl Iterator<Item = (&'a Rate, f64)> + Clone,
        values: &[f64],
    ) {
        for operation in &self.tape[..self.moving] {
            if let Operation::State(var, _) = operation {
                self.slot_of[var.index()] = STILL;
            }
        }
        self.slot_of.resize(values.len(), STILL);
        self.tape.clear();
        self.degrees.clear();
        for (rate, _) in rates.clone() {
            if !self.moves(rate.var) {
                self.slot_of[rate.var.index()] = self.tape.len() as u32;
                self.tape.push(Operation::State(rate.var, Term::constant(0.0)));
            }
        }
        self.moving = self.tape.len();
        for (rate, weight) in rates {
            let slot = self.slot_of[rate.var.index()] as usize;
            if let Operation::State(var, sum) = self.tape[slot] {
                let term = self.load(&rate.value, values).times(weight);
                self.tape[slot] = Operation::State(var, self.add(sum, term));
            }
        }
    }

    pub fn moves(&self, var: Var) -> bool {
        self.slot_of[var.index()] != STILL
    }

    /// A measure of the work of one expansion.
    pub fn size(&self) -> usize {
        self.degrees.iter().map(|degree| 1 + degree * degree / 8).sum()
    }

    pub fn load(&mut self, expr: &Expr, values: &[f64]) -> Term {
        match expr.node() {
            Node::Const(c) => Term::constant(*c),
            Node::Var(var) if self.moves(*var) => Term::of(self.slot_of[var.index()] as usize),
            Node::Var(var) => Term::constant(values[var.index()]),
            Node::Unary(op, a) => {
                let a = self.load(a, values);
                self.unary(*op, a)
            }
            Node::Binary(op, a, b) => {
                let (a, b) = (self.load(a, values), self.load(b, values));
                self.binary(*op, a, b)
            }
        }
    }

    pub fn subtract(&mut self, left: Term, right: Term) -> Term {
        self.add(left, right.times(-1.0))
    }

    /// The term's value at the start of the current piece.
    pub fn start(&self, term: Term) -> f64 {
        self.get(term, 0)
    }

    fn push(&mut self, operation: Operation) -> Term {
        self.tape.push(operation);
        Term::of(self.tape.len() - 1)
    }

    fn add(&mut self, a: Term, b: Term) -> Term {
        if a.is_constant() || b.is_constant() || a.slot == b.slot {
            Term { slot: a.slot.min(b.slot), scale: a.scale + b.scale, offset: a.offset + b.offset }
        } else {
            self.push(Operation::Add(a, b))
        }
    }

    fn unary(&mut self, op: Unary, a: Term) -> Term {
        let (one, next) = (Term::constant(1.0), self.tape.len());
        let slope = match op {
            _ if a.is_constant() => return Term::constant(op.apply(a.offset)),
            Unary::Neg => return a.times(-1.0),
            Unary::Abs => return self.push(Operation::Abs(a)),
            Unary::Sqrt => return self.push(Operation::Pow(a, 0.5)),
            Unary::Exp => Term::of(next),
            Unary::Log => self.push(Operation::Div(one, a)),
            Unary::Sin => {
                self.push(Operation::Chain(Unary::Cos, a, Term::of(next + 1).times(-1.0)))
            }
            Unary::Cos => {
                self.push(Operation::Chain(Unary::Sin, a, Term::of(next + 1))).times(-1.0)
            }
            Unary::Tan => {
                let cosine = self.unary(Unary::Cos, a);
                return self.push(Operation::Div(Term::of(next), cosine));
            }
            Unary::Atan => {
                let square = self.push(Operation::Mul(a, a));
                self.push(Operation::Div(one, Term { offset: 1.0, ..square }))
            }
            Unary::Asin | Unary::Acos => {
                let square = self.push(Operation::Mul(a, a));
                let rest = Term { offset: 1.0, ..square.times(-1.0) };
                self.push(Operation::Pow(rest, -0.5)).times(if op == Unary::Asin {
                    1.0
                } else {
                    -1.0
                })
            }
        };
        self.push(Operation::Chain(op, a, slope))
    }

    fn binary(&mut self, op: Binary, a: Term, b: Term) -> Term {
        match op {
            _ if a.is_constant() && b.is_constant() => Term::constant(op.apply(a.offset, b.offset)),
            Binary::Add => self.add(a, b),
            Binary::Sub => self.subtract(a, b),
            Binary::Mul if a.is_constant() => b.times(a.offset),
            Binary::Mul if b.is_constant() => a.times(b.offset),
            Binary::Mul => self.push(Operation::Mul(a, b)),
            Binary::Div if b.is_constant() => a.times(1.0 / b.offset),
            Binary::Div => self.push(Operation::Div(a, b)),
            Binary::Pow if !b.is_constant() => {
                let logarithm = self.unary(Unary::Log, a);
                let exponent = self.binary(Binary::Mul, b, logarithm);
                self.unary(Unary::Exp, exponent)
            }
            Binary::Pow if b.offset.fract() == 0.0 && (0.0..=32.0).contains(&b.offset) => {
                (0..b.offset as u32)
                    .fold(Term::constant(1.0), |power, _| self.binary(Binary::Mul, power, a))
            }
            Binary::Pow => self.push(Operation::Pow(a, b.offset)),
            Binary::Min | Binary::Max => {
                let (sum, difference) = (self.add(a, b), self.subtract(a, b));
                let distance = self.push(Operation::Abs(difference));
                self.add(sum, distance.times(if op == Binary::Max { 1.0 } else { -1.0 })).times(0.5)
            }
            Binary::Atan2 => {
                let (aa, bb) = (self.binary(Binary::Mul, a, a), self.binary(Binary::Mul, b, b));
                let radius = self.add(aa, bb);
                let by_y = self.binary(Binary::Div, b, radius);
                let by_x = self.binary(Binary::Div, a, radius).times(-1.0);
                self.push(Operation::Angle([a, b, by_y, by_x]))
            }
        }
    }

    fn degree(&self, term: Term) -> usize {
        if term.is_constant() { 0 } else { self.degrees[term.slot as usize] }
    }

    fn infer_degrees(&mut self) {
        self.degrees.clear();
        self.degrees.resize(self.tape.len(), 0);
        let mut rising = true;
        while std::mem::take(&mut rising) {
            for slot in 0..self.tape.len() {
                let degree = match self.tape[slot] {
                    Operation::State(_, rate) if rate.is_constant() => {
                        usize::from(rate.offset != 0.0)
                    }
                    Operation::State(_, rate) => self.degree(rate) + 1,
                    Operation::Add(a, b) => self.degree(a).max(self.degree(b)),
                    Operation::Mul(a, b) => self.degree(a) + self.degree(b),
                    Operation::Abs(a) => self.degree(a),
                    _ => ENDLESS,
                }
                .min(ENDLESS);
                rising |= std::mem::replace(&mut self.degrees[slot], degree) != degree;
            }
        }
    }

    /// Expands every slot around `values`. Returns for how long the expansion holds, at most
    /// `limit`, or else a variable whose flow is undefined.
    pub fn expand(&mut self, values: &[f64], limit: f64) -> Result<f64, Var> {
        if self.degrees.len() != self.tape.len() {
            self.infer_degrees();
        }
        self.coefficients.clear();
        self.coefficients.resize(self.tape.len(), [0.0; ORDER + 1]);
        let order = self.degrees.iter().copied().max().unwrap_or(0).min(ORDER);
        for k in 0..=order {
            for slot in 0..self.tape.len() {
                if k <= self.degrees[slot] {
                    self.coefficients[slot][k] = self.coefficient(slot, k, values);
                }
            }
        }
        for (operation, series) in self.tape[..self.moving].iter().zip(&self.coefficients) {
            if let Operation::State(var, _) = operation
                && !series[..=order].iter().sum::<f64>().is_finite()
            {
                return Err(*var);
            }
        }
        Ok((0..self.tape.len()).fold(limit, |span, slot| self.trusted(slot, span)))
    }

    #[inline]
    fn get(&self, term: Term, k: usize) -> f64 {
        let moving = if term.is_constant() {
            0.0
        } else {
            term.scale * self.coefficients[term.slot as usize][k]
        };
        if k == 0 { moving + term.offset } else { moving }
    }

    /// The sum over `j` in `1..=k` of `weight(j) * a[j] * b[k - j]`.
    #[inline]
    fn convolve(&self, a: Term, b: Term, k: usize, weight: impl Fn(f64) -> f64) -> f64 {
        if a.is_constant() {
            return 0.0;
        }
        let series = &self.coefficients[a.slot as usize];
        let mut sum = weight(k as f64) * series[k] * self.get(b, 0);
        if !b.is_constant() {
            let other = &self.coefficients[b.slot as usize];
            sum +=
                b.scale * (1..k).map(|j| weight(j as f64) * series[j] * other[k - j]).sum::<f64>();
        }
        a.scale * sum
    }

    fn coefficient(&self, slot: usize, k: usize, values: &[f64]) -> f64 {
        let (own, order) = (Term::of(slot), k as f64);
        let start = |term| self.get(term, 0);
        match self.tape[slot] {
            Operation::Add(a, b) => self.get(a, k) + self.get(b, k),
            Operation::Abs(a) => self.direction(a, k) * self.get(a, k),
            Operation::State(var, _) if k == 0 => values[var.index()],
            Operation::Mul(a, b) if k == 0 => start(a) * start(b),
            Operation::Div(a, b) if k == 0 => start(a) / start(b),
            Operation::Pow(a, power) if power > 0.0 && self.is_branch_point(a) => 0.0,
            Operation::Pow(a, power) if k == 0 => start(a).powf(power),
            Operation::Chain(op, a, _) if k == 0 => op.apply(start(a)),
            Operation::Angle([y, x, ..]) if k == 0 => start(y).atan2(start(x)),
            Operation::State(_, rate) => self.get(rate, k - 1) / order,
            Operation::Mul(a, b) => start(a) * self.get(b, k) + self.convolve(a, b, k, |_| 1.0),
            Operation::Div(a, b) => (self.get(a, k) - self.convolve(b, own, k, |_| 1.0)) / start(b),
            Operation::Pow(a, power) => {
                self.convolve(a, own, k, |j| (power + 1.0) * j - order) / (order * start(a))
            }
            Operation::Chain(_, a, slope) => self.convolve(a, slope, k, |j| j) / order,
            Operation::Angle([y, x, by_y, by_x]) => {
                (self.convolve(y, by_y, k, |j| j) + self.convolve(x, by_x, k, |j| j)) / order
            }
        }
    }

    fn is_branch_point(&self, base: Term) -> bool {
        (-1e-8..=1e-14).contains(&self.get(base, 0))
    }

    /// The sign of a term just after the start, from its coefficients up to `k`.
    fn direction(&self, term: Term, k: usize) -> f64 {
        (0..=k).map(|j| self.get(term, j)).find(|c| c.abs() > 1e-11).map_or(0.0, f64::signum)
    }

    /// Shortens `span` to where the slot's series stops being accurate, or meets a kink.
    fn trusted(&self, slot: usize, mut span: f64) -> f64 {
        let series = &self.coefficients[slot];
        if self.degrees[slot] == ENDLESS {
            let allowed = TRUNCATION * series[0].abs().max(1.0);
            // Several terms, because in a series like that of sin(t^2) most are zero.
            for (k, coefficient) in (ORDER - 3..).zip(&series[ORDER - 3..=ORDER]) {
                let allowed = allowed * 8f64.powi((ORDER - k) as i32);
                if coefficient.abs() * span.powi(k as i32) > allowed {
                    span = (allowed / coefficient.abs()).powf(1.0 / k as f64);
                }
            }
        }
        match self.tape[slot] {
            Operation::Pow(a, _) if self.is_branch_point(a) => {
                if (1..=ORDER).any(|k| self.get(a, k) != 0.0) {
                    span.min(SINGULAR_STEP)
                } else {
                    span
                }
            }
            Operation::Abs(_) | Operation::Pow(..) if series[0] >= 0.0 => {
                let level = if series[0] > 0.0 { 0.0 } else { -1e-12 };
                self.polynomial(Term::of(slot)).first_at_most(level, 0.0, span).unwrap_or(span)
            }
            _ => span,
        }
    }

    pub fn polynomial(&self, term: Term) -> Polynomial {
        let mut coefficients = [0.0; ORDER + 1];
        let mut degree = self.degree(term).min(ORDER);
        (0..=degree).for_each(|k| coefficients[k] = self.get(term, k));
        while degree > 0 && coefficients[degree] == 0.0 {
            degree -= 1;
        }
        Polynomial { coefficients, degree }
    }

    /// Writes the values that the moving variables have at `t` into the current piece.
    pub fn store(&self, values: &mut [f64], t: f64) {
        for slot in 0..self.moving {
            if let Operation::State(var, _) = self.tape[slot] {
                let series = &self.coefficients[slot][..=self.degrees[slot].min(ORDER)];
                values[var.index()] = series.iter().rev().fold(0.0, |sum, c| sum * t + c);
            }
        }
    }
}
