//! One Taylor step: a polynomial in time for each moving variable, with a bound on the rest.

use super::{Affine, Field};
use crate::math::{Binary, Interval, Number};

/// At time t into the step, the value lies in `Σ coefficients[k]·t^k + remainder·t^len`.
#[derive(Clone, Debug)]
pub(super) struct Curve {
    coefficients: Vec<Affine>,
    remainder: Interval,
}

impl Curve {
    /// A series that has ended.
    pub(super) fn exact(mut coefficients: Vec<Affine>) -> Self {
        // An undefined rate leaves the value at the start as it is.
        for coefficient in coefficients.iter_mut().skip(1).filter(|c| c.range().is_empty()) {
            *coefficient = Interval::UNKNOWN.into();
        }
        Self { coefficients, remainder: Interval::ZERO }
    }

    fn rest(&self, time: Interval) -> Interval {
        if self.remainder == Interval::ZERO {
            return self.remainder;
        }
        self.remainder * time.pow(Interval::point(self.coefficients.len() as f64))
    }

    /// How much a step of this length adds to the width.
    pub(super) fn error(&self, length: f64) -> f64 {
        if !self.remainder.is_bounded() {
            return f64::INFINITY;
        }
        self.remainder.width() * length.powi(self.coefficients.len() as i32)
    }

    pub(super) fn at(&self, time: &Affine) -> Affine {
        let horner = |sum: Affine, c: &Affine| sum.binary(Binary::Mul, time).binary(Binary::Add, c);
        let mut downwards = self.coefficients.iter().rev();
        let highest = downwards.next().cloned().unwrap_or_else(|| Interval::ZERO.into());
        let mut value = downwards.fold(highest, horner);
        if self.remainder != Interval::ZERO {
            value = value.binary(Binary::Add, &self.rest(time.range()).into());
        }
        if time.range().width() > 0.0 {
            value.restrict(self.range(time.range()));
        }
        value
    }

    pub(super) fn range(&self, time: Interval) -> Interval {
        let ranges = || self.coefficients.iter().map(Number::range);
        let horner = |time: Interval| ranges().rev().reduce(|sum, c| sum * time + c);
        let value = |time: Interval| horner(time).unwrap_or(Interval::ZERO);
        if time.width() == 0.0 || self.coefficients.len() <= 2 {
            return value(time) + self.rest(time);
        }
        let scaled = ranges().enumerate().skip(1).map(|(k, c)| c * k as f64);
        let slope = scaled.rev().fold(Interval::ZERO, |sum, c| sum * time + c);
        let polynomial = if slope.low() >= 0.0 || slope.high() <= 0.0 {
            value(time.low().into()).hull(value(time.high().into()))
        } else {
            let middle = Interval::point(time.middle());
            value(time).intersect(value(middle) + slope * (time - middle))
        };
        polynomial + self.rest(time)
    }
}

/// Curves that hold for `length`. `series` holds the coefficients at the start, up to `order`.
pub(super) fn curves(
    field: &Field,
    start: &[Interval],
    series: &[Vec<Affine>],
    order: usize,
    length: f64,
) -> Vec<Curve> {
    let reach = rough_enclosure(field, start, length);
    let over_reach = field.series(&reach, order);
    let each = field.rates().zip(series.iter().zip(&over_reach)).map(|((_, rate), (near, far))| {
        let straight =
            Curve { coefficients: near[..1].to_vec(), remainder: defined(rate.enclose(&reach)) };
        // Where the rate has a kink or a pole, the higher coefficients are unbounded.
        if !far.iter().all(|c| c.is_bounded()) {
            return straight;
        }
        let coefficients = near[..order.min(near.len())].to_vec();
        let curved =
            Curve { coefficients, remainder: far.get(order).copied().unwrap_or(Interval::ZERO) };
        if curved.error(length) <= straight.error(length) { curved } else { straight }
    });
    each.collect()
}

fn defined(rate: Interval) -> Interval {
    if rate.is_empty() { Interval::UNKNOWN } else { rate }
}

/// A box that the Picard operator maps into itself, and that the flow therefore cannot leave
/// within `length`. Ends that will not settle go to infinity.
fn rough_enclosure(field: &Field, start: &[Interval], length: f64) -> Vec<Interval> {
    let time = Interval::new(0.0, length);
    let patience = 4 + field.rates().len().min(6);
    let mut reach = start.to_vec();
    let image = |reach: &[Interval]| -> Vec<Interval> {
        let each =
            field.rates().map(|(v, rate)| start[v.index()] + time * defined(rate.enclose(reach)));
        each.collect()
    };
    for round in 0.. {
        let images = image(&reach);
        let pairs = || field.rates().map(|(var, _)| var.index()).zip(&images);
        if pairs().all(|(index, &new)| reach[index].encloses(new)) {
            pairs().for_each(|(index, &new)| reach[index] = new);
            break;
        }
        for (index, &new) in pairs() {
            let old = reach[index];
            let growth = (new.width() - start[index].width()).max(new.magnitude() * f64::EPSILON);
            let extra = if round < patience { 0.25 * growth } else { f64::INFINITY };
            let low = if new.low() < old.low() { new.low() - extra } else { old.low() };
            let high = if new.high() > old.high() { new.high() + extra } else { old.high() };
            reach[index] = old.hull(new).hull(Interval::new(low, high));
        }
    }
    reach
}
