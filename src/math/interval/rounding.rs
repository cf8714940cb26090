//! The two back ends that round outwards: `inari` where it compiles, and a portable one.
//!
//! Operands are non-empty. A divisor is positive.

type Ends = [f64; 2];

#[derive(Clone, Copy)]
pub enum Operation {
    Add,
    Multiply,
    Divide,
}

#[cfg(any(target_arch = "aarch64", all(target_feature = "avx", target_feature = "fma")))]
#[inline]
pub fn outward(operation: Operation, a: Ends, b: Ends) -> Ends {
    #[cfg(test)]
    if PORTABLE.get() {
        return portable::outward(operation, a, b);
    }
    let convert = |[low, high]: Ends| (low, high).try_into().unwrap_or(inari::Interval::ENTIRE);
    let (a, b): (inari::Interval, inari::Interval) = (convert(a), convert(b));
    let result = match operation {
        Operation::Add => a + b,
        Operation::Multiply => a * b,
        Operation::Divide => a / b,
    };
    [result.inf(), result.sup()]
}

#[cfg(not(any(
    target_arch = "aarch64",
    all(target_feature = "avx", target_feature = "fma")
)))]
pub use portable::outward;

#[cfg(any(
    test,
    not(any(target_arch = "aarch64", all(target_feature = "avx", target_feature = "fma")))
))]
mod portable {
    use super::{Ends, Operation};

    pub fn outward(operation: Operation, a: Ends, b: Ends) -> Ends {
        let corners = |each: fn(f64, f64) -> Ends| {
            let all = [each(a[0], b[0]), each(a[0], b[1]), each(a[1], b[0]), each(a[1], b[1])];
            // `min` and `max` skip the NaN of ∞/∞, whose limits the other corners cover.
            all.into_iter().fold([f64::NAN; 2], |x, y| [x[0].min(y[0]), x[1].max(y[1])])
        };
        match operation {
            Operation::Add => [sum(a[0], b[0])[0], sum(a[1], b[1])[1]],
            Operation::Multiply => corners(product),
            Operation::Divide => corners(quotient),
        }
    }

    /// Knuth's two-sum gives the rounding error, so exact sums stay exact.
    fn sum(a: f64, b: f64) -> Ends {
        let sum = a + b;
        let part = sum - a;
        let error = (a - (sum - part)) + (b - part);
        [
            if error >= 0.0 { sum } else { sum.next_down() },
            if error <= 0.0 { sum } else { sum.next_up() },
        ]
    }

    fn product(a: f64, b: f64) -> Ends {
        if a == 0.0 || b == 0.0 {
            return [0.0; 2];
        }
        let spare_bits = |x: f64| x.to_bits().trailing_zeros().min(52);
        around(a * b, spare_bits(a) + spare_bits(b) > 52)
    }

    fn quotient(a: f64, b: f64) -> Ends {
        if a == 0.0 || b.is_infinite() && a.is_finite() {
            return [0.0; 2];
        }
        let quotient = a / b.abs();
        around(quotient, product(quotient, b) == [a; 2])
    }

    /// The neighbours of a rounded result. One that underflowed keeps its sign.
    fn around(value: f64, is_exact: bool) -> Ends {
        match value {
            _ if is_exact && value.is_normal() => [value; 2],
            0.0 if value.is_sign_positive() => [0.0, value.next_up()],
            0.0 => [value.next_down(), 0.0],
            _ => [value.next_down(), value.next_up()],
        }
    }
}

#[cfg(test)]
thread_local!(static PORTABLE: std::cell::Cell<bool> = const { std::cell::Cell::new(false) });

/// Runs a test with the target's own back end, then with the portable one.
#[cfg(test)]
pub fn on_both_back_ends(test: impl Fn()) {
    for portable in [false, true] {
        PORTABLE.set(portable);
        test();
    }
    PORTABLE.set(false);
}
