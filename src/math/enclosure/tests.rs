use super::{Accuracy, Affine, Field, Region, Tube};
use crate::math::{Binary, Expr, Interval, Number, Rate, Unary, Var, on_both_back_ends};

const ACCURACY: Accuracy = Accuracy { tolerance: 1e-13, steps: 5_000, growth: 1e6 };

fn x() -> Expr {
    Var(0).into()
}

fn y() -> Expr {
    Var(1).into()
}

fn field(rates: &[Expr]) -> Field {
    let rate = |(var, value): (u32, &Expr)| Rate { var: Var(var), value: value.clone() };
    Field::new(&(0..).zip(rates).map(rate).collect::<Vec<_>>())
}

fn follow<'a>(field: &'a Field, start: &'a Region, horizon: f64) -> Tube<'a> {
    let mut tube = Tube::new(field, start, ACCURACY);
    while tube.extend(horizon).0.high() < horizon {}
    tube
}

/// Checks the first variable against its `solution`, which is itself only good to rounding.
fn check(rates: &[Expr], start: &[f64], horizon: f64, solution: fn(f64) -> f64) {
    on_both_back_ends(|| {
        let (field, start) = (field(rates), Region::point(start));
        let tube = follow(&field, &start, horizon);
        for tick in 0..=20 {
            let time = horizon * f64::from(tick) / 20.0;
            let exact = solution(time);
            let around =
                Interval::new(time - 0.3, time + 0.2).intersect(Interval::new(0.0, horizon));
            let thin = tube.at(&Interval::point(time).into()).values[0].range();
            let wide = tube.at(&Affine::unknown(around, 0)).values[0].range();
            for range in [thin, wide, tube.ranges(around)[0]] {
                let slack = 4e-15 * (1.0 + exact.abs());
                assert!(range.widened(slack).contains(exact), "{rates:?} {time} {exact} {range:?}");
            }
            assert!(thin.is_bounded() && thin.width() < 1e-8, "{rates:?} at {time}: {thin:?}");
        }
    });
}

#[test]
fn polynomial_flows_take_one_step_however_long() {
    let rates = [y() * y() * 3.0, 1.0.into()];
    check(&rates, &[1.0, 0.0], 10.0, |t| 1.0 + t * t * t);
    let (field, start) = (field(&rates), Region::point(&[1.0, 0.0]));
    let mut tube = Tube::new(&field, &start, ACCURACY);
    assert_eq!(tube.extend(f64::INFINITY).0, Interval::NON_NEGATIVE);
    assert_eq!(tube.ranges(Interval::new(2.0, f64::INFINITY))[0].low(), 9.0);
}

#[test]
fn tubes_contain_known_solutions() {
    let one = || Expr::constant(1.0);
    let of = Expr::unary;
    check(&[one() - x() * x()], &[0.0], 30.0, f64::tanh);
    check(&[-x()], &[1.0], 40.0, |t| (-t).exp());
    check(&[-of(Unary::Sqrt, x())], &[4.0], 3.5, |t| (2.0 - t / 2.0).powi(2));
    check(&[of(Unary::Exp, -x())], &[0.0], 5.0, f64::ln_1p);
    check(&[one() / x()], &[1.0], 5.0, |t| (1.0 + 2.0 * t).sqrt());
    check(&[of(Unary::Cos, x())], &[0.0], 4.0, |t| t.sinh().atan());
    check(&[Expr::binary(Binary::Pow, x(), 1.5.into())], &[1.0], 1.0, |t| (1.0 - t / 2.0).powi(-2));
}

#[test]
fn every_function_of_time_is_integrated() {
    let of = |op| [Expr::unary(op, y()), 1.0.into()];
    let with = |op, a: Expr, b: Expr| [Expr::binary(op, a, b), 1.0.into()];
    check(&of(Unary::Sin), &[-1.0, 0.0], 7.0, |t| -t.cos());
    check(&of(Unary::Tan), &[0.0, 0.0], 1.2, |t| -t.cos().ln());
    check(&of(Unary::Log), &[0.0, 1.0], 3.0, |t| (1.0 + t) * t.ln_1p() - t);
    check(&of(Unary::Asin), &[1.0, 0.0], 0.8, |t| t * t.asin() + (1.0 - t * t).sqrt());
    check(&of(Unary::Acos), &[-1.0, 0.0], 0.8, |t| t * t.acos() - (1.0 - t * t).sqrt());
    check(&of(Unary::Abs), &[-0.5, -1.0], 3.0, |t| (t - 1.0) * (t - 1.0).abs() / 2.0);
    let arctangent = |t: f64| t * t.atan() - (t * t).ln_1p() / 2.0;
    check(&of(Unary::Atan), &[0.0, 0.0], 3.0, arctangent);
    check(&with(Binary::Atan2, y(), 1.0.into()), &[0.0, 0.0], 3.0, arctangent);
    check(&with(Binary::Pow, 2.0.into(), y()), &[0.0, 0.0], 3.0, |t| (t.exp2() - 1.0) / 2f64.ln());
    let ramp = |t: f64| if t < 1.0 { t * t / 2.0 } else { t - 0.5 };
    check(&with(Binary::Min, y(), 1.0.into()), &[0.0, 0.0], 3.0, ramp);
}

#[test]
fn a_rotation_does_not_wrap() {
    check(&[y(), -x()], &[0.0, 1.0], 60.0, f64::sin);
}

#[test]
fn a_wide_start_shrinks_where_the_flow_contracts() {
    let field = field(&[Expr::constant(1.0) - x() * x()]);
    let mut start = Region::point(&[0.0]);
    start.values[0] = Affine::unknown(Interval::new(0.0, 0.5), 0);
    let end = follow(&field, &start, 4.0).ranges(Interval::point(4.0))[0];
    assert!(end.contains(4f64.tanh()) && end.contains((4.0 + 0.5f64.atanh()).tanh()));
    assert!(end.width() < 0.05, "{end:?}");
}

#[test]
fn a_blow_up_or_an_undefined_rate_loses_only_its_own_variable() {
    for (rate, value) in [(x() * x(), 1.0), (Expr::unary(Unary::Sqrt, x()), -1.0)] {
        let (field, start) = (field(&[rate, 1.0.into()]), Region::point(&[value, 0.0]));
        let end = follow(&field, &start, 2.0).ranges(Interval::point(2.0));
        assert!(!end[0].is_bounded());
        assert!(end[1].contains(2.0) && end[1].width() < 1e-9);
    }
}
