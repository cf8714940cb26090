//! Elementary functions: results of `libm`, widened by its error bound.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use super::Interval;

/// `libm` follows musl, whose functions err by less than one unit in the last place, and `atan2`
/// by less than two. This allows four.
const RELATIVE_ERROR: f64 = 4.0 * f64::EPSILON;

fn around(value: f64) -> Interval {
    if value.is_infinite() {
        return Interval::point(value);
    }
    let error = value.abs() * RELATIVE_ERROR;
    Interval::new((value - error).next_down(), (value + error).next_up())
}

impl Interval {
    const UNIT: Self = Self { low: -1.0, high: 1.0, doubtful: false };

    /// The image under a function that is monotonic on `domain` and undefined outside it.
    fn monotonic(self, domain: Self, function: impl Fn(f64) -> f64) -> Self {
        let inside = self.intersect(domain);
        if inside.is_empty() {
            return Self::EMPTY;
        }
        let image = around(function(inside.low)).hull(around(function(inside.high)));
        image.doubted(!domain.encloses(self))
    }

    pub fn sqrt(self) -> Self {
        if self == Self::ZERO {
            return self;
        }
        self.monotonic(Self::NON_NEGATIVE, f64::sqrt).intersect(Self::NON_NEGATIVE)
    }

    pub fn exp(self) -> Self {
        self.monotonic(Self::ENTIRE, libm::exp).intersect(Self::NON_NEGATIVE)
    }

    pub fn log(self) -> Self {
        self.monotonic(Self::NON_NEGATIVE, libm::log).doubted(self.contains(0.0))
    }

    pub fn asin(self) -> Self {
        self.monotonic(Self::UNIT, libm::asin)
    }

    pub fn acos(self) -> Self {
        self.monotonic(Self::UNIT, libm::acos)
    }

    pub fn atan(self) -> Self {
        self.monotonic(Self::ENTIRE, libm::atan)
    }

    /// Whether `offset` plus some multiple of `period` may be a member.
    fn meets(self, offset: f64, period: f64) -> bool {
        let turns = (self - around(offset)) / around(period);
        turns.low.ceil() <= turns.high
    }

    /// A sine wave with a crest at `crest`.
    fn wave(self, crest: f64, function: fn(f64) -> f64) -> Self {
        if self.is_empty() {
            return self;
        }
        let ends = around(function(self.low)).hull(around(function(self.high)));
        let low = if self.meets(crest + PI, TAU) { -1.0 } else { ends.low };
        let high = if self.meets(crest, TAU) { 1.0 } else { ends.high };
        Self::new(low, high).intersect(Self::UNIT).doubted(self.doubtful)
    }

    pub fn sin(self) -> Self {
        self.wave(FRAC_PI_2, libm::sin)
    }

    pub fn cos(self) -> Self {
        self.wave(0.0, libm::cos)
    }

    pub fn tan(self) -> Self {
        if self.meets(FRAC_PI_2, PI) {
            return Self::UNKNOWN;
        }
        self.monotonic(Self::ENTIRE, libm::tan)
    }

    /// The angle of the point (`x`, `self`).
    pub fn atan2(self, x: Self) -> Self {
        if self.is_empty() || x.is_empty() {
            return Self::EMPTY;
        }
        let angles = if self.contains(0.0) && x.low <= 0.0 {
            // The angle jumps here, which callers have to treat like a pole.
            around(PI).hull(around(-PI)).doubted(true)
        } else {
            self.corners(x, libm::atan2)
        };
        angles.doubted(self.doubtful || x.doubtful)
    }

    pub fn pow(self, exponent: Self) -> Self {
        if self.is_empty() || exponent.is_empty() {
            return Self::EMPTY;
        }
        let whole = exponent.low as i16;
        let result = if exponent.width() == 0.0 && f64::from(whole) == exponent.low {
            let power = self.whole_power(whole.unsigned_abs());
            if whole < 0 { Self::point(1.0) / power } else { power }
        } else if self.low < 0.0 && exponent.low.ceil() <= exponent.high
            || self.contains(0.0) && exponent.low < 0.0
        {
            Self::UNKNOWN
        } else if self.high < 0.0 {
            Self::EMPTY
        } else {
            let base = self.intersect(Self::NON_NEGATIVE);
            base.corners(exponent, libm::pow).intersect(Self::NON_NEGATIVE).doubted(self.low < 0.0)
        };
        result.doubted(self.doubtful || exponent.doubtful)
    }

    fn whole_power(self, exponent: u16) -> Self {
        match exponent {
            0 => Self::point(1.0),
            1 => self,
            _ if exponent.is_multiple_of(2) => self.whole_power(exponent / 2).square(),
            _ => {
                let end = |end: f64| Self::point(end).whole_power(exponent - 1) * end;
                end(self.low).hull(end(self.high))
            }
        }
    }

    /// The image under a function whose extremes lie at the corners.
    fn corners(self, other: Self, function: fn(f64, f64) -> f64) -> Self {
        let side = |a| around(function(a, other.low)).hull(around(function(a, other.high)));
        side(self.low).hull(side(self.high))
    }
}
