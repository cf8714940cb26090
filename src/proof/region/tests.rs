use fastrand::Rng;

use super::Region;
use crate::math::{Expr, Formula, Interval, Relation, Var, on_both_back_ends};

const VARS: u32 = 4;

fn number(rng: &mut Rng) -> f64 {
    match rng.u8(..6) {
        0 => rng.f64() * 6.0 - 3.0,
        1 => f64::from(rng.i32(-30..30)) / 10.0,
        _ => f64::from(rng.i32(-2..=2)),
    }
}

fn expression(rng: &mut Rng) -> Expr {
    let var = |rng: &mut Rng| Expr::var(Var(rng.u32(..VARS)));
    let sum = var(rng) * number(rng) + var(rng) * number(rng) + number(rng);
    if rng.u8(..8) == 0 { sum - var(rng) * var(rng) } else { sum }
}

#[test]
fn no_operation_loses_a_point() {
    on_both_back_ends(|| {
        for seed in 0..300 {
            let rng = &mut Rng::with_seed(seed);
            let mut point: Vec<f64> = (0..VARS).map(|_| number(rng)).collect();
            let mut region = Region::new(point.iter().map(|&x| Interval::point(x)).collect());
            for _ in 0..12 {
                let (expr, before) = (expression(rng), region.clone());
                let value = expr.eval(&point);
                match rng.u8(..4) {
                    0 => {
                        let var = Var(rng.u32(..VARS));
                        point[var.index()] = value;
                        region = region.assign(&[(var, expr)]).unwrap();
                    }
                    1 => {
                        let (time, mut rates) = (number(rng).abs(), Vec::new());
                        for (var, x) in (0..).zip(&mut point) {
                            let rate = Interval::point(number(rng));
                            *x += time * rate.low();
                            let other = if rng.u8(..4) == 0 { number(rng).into() } else { rate };
                            rates.push((Var(var), rate.hull(other)));
                        }
                        region.elapse(&rates);
                    }
                    _ => assert!(region.restrict(&expr, near(value).widened(number(rng).abs()))),
                }
                region = region.tighten().unwrap();
                assert!(has(&region, &point), "{seed}");
                assert!(!region.is_within_any([&before]) || has(&before, &point), "{seed}");
                let mut wide = before;
                wide.widen(&region, rng.usize(..24), &[-1.0, 0.0, 2.0]);
                assert!(has(&wide, &point), "{seed}");
            }
        }
    });
}

/// The point is followed in floats, and so is a little off.
fn near(value: f64) -> Interval {
    Interval::point(value).widened(1e-7 * (1.0 + value.abs()))
}

fn has(region: &Region, point: &[f64]) -> bool {
    let point: Vec<Interval> = point.iter().map(|&x| near(x)).collect();
    region.values.iter().zip(&point).all(|(range, x)| !range.intersect(*x).is_empty())
        && region.rows.iter().all(|row| super::row::range(&row.terms, &point).low() <= row.bound)
}

#[test]
fn variables_that_move_together_stay_related_for_any_time() {
    let [clock, heat] = [Var(0), Var(1)];
    let mut region = Region::new(vec![0.0.into(), 90.0.into()]);
    region.elapse(&[(clock, 1.0.into()), (heat, (-0.1).into())]);
    let is_warm_after = |time: f64| {
        let late = Formula::compare(clock, Relation::AtLeast, time);
        let warm = Formula::compare(heat, Relation::AtLeast, 40.0);
        !region.meet(&Formula::all([late, warm])).is_empty()
    };
    assert_eq!([500.0, 500.01].map(is_warm_after), [true, false]);
}
