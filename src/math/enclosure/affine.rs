//! Affine arithmetic (de Figueiredo and Stolfi, 2004), which remembers how values are correlated.
//!
//! Invariant: where the value is defined, it lies in `range`, and within `error` of
//! `centre + Σ weight · symbol`. Each symbol is one unknown in [-1, 1], shared by all forms.

use smallvec::SmallVec;

use crate::math::{Binary, Interval, Number, Unary};

/// Covers the rounding of sums of non-negative error terms.
const INFLATION: f64 = 1.0 + 1e-12;
/// Covers underflow, and keeps products of errors from becoming subnormal.
const TINY: f64 = 1e-150;

type Terms = SmallVec<[(u32, f64); 4]>;

#[derive(Clone, Debug)]
pub struct Affine {
    centre: f64,
    /// Symbols in ascending order, with their weights.
    terms: Terms,
    error: f64,
    range: Interval,
}

impl From<Interval> for Affine {
    fn from(range: Interval) -> Self {
        let centre = range.middle();
        let reach = (range.high() - centre).max(centre - range.low());
        let error = if range.is_empty() { f64::INFINITY } else { reach * INFLATION };
        Self { centre, terms: SmallVec::new(), error, range }
    }
}

impl Affine {
    /// Any member of `range`, known to other forms as `symbol`.
    pub fn unknown(range: Interval, symbol: u32) -> Self {
        let mut form = Self::from(range);
        form.name_error(symbol);
        form
    }

    pub fn centre(&self) -> f64 {
        self.centre
    }

    pub fn terms(&self) -> &[(u32, f64)] {
        &self.terms
    }

    /// Narrows the range to what is known by other means.
    pub fn restrict(&mut self, range: Interval) {
        self.range = self.range.intersect(range);
        if self.range.is_empty() || self.range.width() <= 2.0 * self.error {
            *self = self.range.into();
        }
    }

    /// How far the value may lie from the centre, apart from the symbols that `is_kept`.
    pub fn radius_without(&self, is_kept: impl Fn(u32) -> bool) -> f64 {
        let dropped = self.terms.iter().filter(|term| !is_kept(term.0));
        dropped.fold(self.error, |sum, term| sum + term.1.abs()) * INFLATION
    }

    fn radius(&self) -> f64 {
        self.radius_without(|_| false)
    }

    /// Turns the error into a term. `symbol` is new, and above all that the form has.
    pub(super) fn name_error(&mut self, symbol: u32) {
        if self.error > 0.0 && self.error.is_finite() {
            self.terms.push((symbol, std::mem::take(&mut self.error)));
        }
    }

    /// Moves all other symbols into the error.
    pub(super) fn keep_only(&mut self, is_kept: impl Fn(u32) -> bool) {
        self.error = self.radius_without(&is_kept);
        self.terms.retain(|term| is_kept(term.0));
    }

    /// `a·self + b·other + offset`, give or take `error`, known to lie in `range`.
    fn combine(
        &self,
        a: f64,
        (other, b): (&Self, f64),
        (offset, error): (f64, f64),
        range: Interval,
    ) -> Self {
        let mut terms = Terms::with_capacity(self.terms.len().max(other.terms.len()));
        let mut rest = other.terms.iter().peekable();
        for &(symbol, weight) in &self.terms {
            let mut sum = a * weight;
            while let Some(&(next, weight)) = rest.next_if(|term| term.0 <= symbol) {
                if next == symbol {
                    sum += b * weight;
                } else {
                    terms.push((next, b * weight));
                }
            }
            terms.push((symbol, sum));
        }
        terms.extend(rest.map(|&(symbol, weight)| (symbol, b * weight)));
        terms.retain(|term| term.1 != 0.0);
        let size = |form: &Self, factor: f64| factor.abs() * (form.centre.abs() + form.radius());
        let rounding = 2.0 * f64::EPSILON * (size(self, a) + size(other, b) + offset.abs());
        let inherited = a.abs() * self.error + b.abs() * other.error;
        let error = (inherited + error + rounding + TINY) * INFLATION;
        if !error.is_finite() {
            return range.into();
        }
        let centre = a * self.centre + b * other.centre + offset;
        let mut form = Self { centre, terms, error, range };
        let radius = form.radius();
        form.restrict(Interval::new((centre - radius).next_down(), (centre + radius).next_up()));
        form
    }

    /// Applies a function by the mean value theorem, given enclosures of it and of its slope.
    fn map(
        &self,
        function: impl Fn(Interval) -> Interval,
        slope: impl Fn(Interval) -> Interval,
    ) -> Self {
        let range = function(self.range);
        if self.terms.is_empty() || !range.is_bounded() {
            return range.into();
        }
        let slopes = slope(self.range.hull(self.centre.into()));
        if !slopes.is_bounded() {
            return range.into();
        }
        let slope = Self::from(slopes);
        let centre = Interval::point(self.centre);
        let offset = Self::from(function(centre) - centre * slope.centre);
        self.combine(slope.centre, (&offset, 1.0), (0.0, slope.error * self.radius()), range)
    }

    fn product(&self, other: &Self, range: Interval) -> Self {
        let rest = (-self.centre * other.centre, self.radius() * other.radius());
        self.combine(other.centre, (other, self.centre), rest, range)
    }
}

impl Number for Affine {
    #[inline]
    fn range(&self) -> Interval {
        self.range
    }

    fn unary(&self, op: Unary) -> Self {
        let one = Interval::point(1.0);
        let slope = |x: Interval| match op {
            Unary::Neg => -one,
            Unary::Abs if x.low() >= 0.0 => one,
            Unary::Abs if x.high() <= 0.0 => -one,
            Unary::Abs => Interval::UNKNOWN,
            Unary::Sqrt => one / (x.sqrt() * 2.0),
            Unary::Exp => x.exp(),
            Unary::Log => one / x,
            Unary::Sin => x.cos(),
            Unary::Cos => -x.sin(),
            Unary::Tan => one + x.tan().square(),
            Unary::Asin => one / (one - x.square()).sqrt(),
            Unary::Acos => -one / (one - x.square()).sqrt(),
            Unary::Atan => one / (one + x.square()),
        };
        self.map(|x| x.unary(op), slope)
    }

    fn binary(&self, op: Binary, other: &Self) -> Self {
        let (a, b) = (self.range, other.range);
        let range = a.binary(op, &b);
        if self.terms.is_empty() && other.terms.is_empty() || !range.is_bounded() {
            return range.into();
        }
        match op {
            Binary::Add => self.combine(1.0, (other, 1.0), (0.0, 0.0), range),
            Binary::Sub => self.combine(1.0, (other, -1.0), (0.0, 0.0), range),
            Binary::Mul => self.product(other, range),
            Binary::Div => {
                let one = Interval::point(1.0);
                self.product(&other.map(|x| one / x, |x| -one / x.square()), range)
            }
            Binary::Pow if b == Interval::point(2.0) => {
                let half = 0.5 * self.radius() * self.radius();
                let rest = (half - self.centre * self.centre, half);
                self.combine(self.centre, (self, self.centre), rest, range)
            }
            Binary::Pow if b.width() == 0.0 => self.map(|x| x.pow(b), |x| b * x.pow(b - 1.0)),
            Binary::Min | Binary::Max if a.high() <= b.low() || b.high() <= a.low() => {
                if (a.high() <= b.low()) == (op == Binary::Min) { self } else { other }.clone()
            }
            _ => range.into(),
        }
    }
}
