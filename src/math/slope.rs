//! Directional derivatives of expressions.

use super::{Binary, Comparison, Expr, Node, Source, Unary, Var};

impl Expr {
    /// The value, and how fast it changes when each variable changes at `rate`.
    pub fn value_and_slope(&self, values: &[f64], rate: &impl Fn(Var) -> f64) -> (f64, f64) {
        match self.node() {
            Node::Const(c) => (*c, 0.0),
            Node::Var(var) => (values[var.index()], rate(*var)),
            Node::Unary(op, a) => {
                let (x, dx) = a.value_and_slope(values, rate);
                let y = op.apply(x);
                (y, if dx == 0.0 { 0.0 } else { unary_derivative(*op, x, y) * dx })
            }
            Node::Binary(op, a, b) => {
                let ((x, dx), (y, dy)) =
                    (a.value_and_slope(values, rate), b.value_and_slope(values, rate));
                let z = op.apply(x, y);
                let slope = match op {
                    Binary::Add => dx + dy,
                    Binary::Sub => dx - dy,
                    Binary::Mul => dx * y + x * dy,
                    Binary::Div => (dx - z * dy) / y,
                    Binary::Pow if dy == 0.0 && dx == 0.0 => 0.0,
                    Binary::Pow if dy == 0.0 => y * x.powf(y - 1.0) * dx,
                    Binary::Pow => z * (dy * x.ln() + y * dx / x),
                    Binary::Min | Binary::Max if x == y => op.apply(dx, dy),
                    Binary::Min | Binary::Max if z == x => dx,
                    Binary::Min | Binary::Max => dy,
                    Binary::Atan2 => (y * dx - x * dy) / (x * x + y * y),
                };
                (z, slope)
            }
        }
    }
}

fn unary_derivative(op: Unary, x: f64, y: f64) -> f64 {
    match op {
        Unary::Neg => -1.0,
        Unary::Abs => x.signum(),
        Unary::Sqrt => 0.5 / y,
        Unary::Exp => y,
        Unary::Log => 1.0 / x,
        Unary::Sin => x.cos(),
        Unary::Cos => -x.sin(),
        Unary::Tan => 1.0 + y * y,
        Unary::Asin => 1.0 / (1.0 - x * x).sqrt(),
        Unary::Acos => -1.0 / (1.0 - x * x).sqrt(),
        Unary::Atan => 1.0 / (1.0 + x * x),
    }
}

impl Comparison {
    /// How fast the gap changes when each variable changes at `rate`.
    pub fn slope(&self, values: &[f64], rate: &impl Fn(Var) -> f64) -> f64 {
        self.left.value_and_slope(values, rate).1 - self.right.value_and_slope(values, rate).1
    }
}

impl Source {
    pub fn rate_of(&self, var: Var, values: &[f64]) -> f64 {
        self.rates.iter().filter(|rate| rate.var == var).map(|rate| rate.value.eval(values)).sum()
    }
}
