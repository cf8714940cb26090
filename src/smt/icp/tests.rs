use fastrand::Rng;

use super::{Premises, Prepared, Pruner, Unrolling};
use crate::budget::{Budget, Cancel};
use crate::math::{Interval, on_both_back_ends};
use crate::smt::tests::random::{Family, Sample};

#[test]
fn pruning_keeps_a_known_witness() {
    on_both_back_ends(|| {
        let (mut rng, mut narrowed) = (Rng::with_seed(21), 0);
        for family in [Family::Linear, Family::Polynomial, Family::Curved].repeat(100) {
            let Sample { path, dwells } = Sample::new(&mut rng, family, 0.0);
            let mut budget = Budget::new(10_000, &Cancel::default());
            let mut unrolling = Unrolling::default();
            unrolling.extend(&path, &mut budget);
            let mut pruner = Pruner {
                path: &path,
                prepared: path.legs.iter().map(Prepared::new).collect(),
                plain_rows: unrolling.plain_rows(),
                delta: 1e-4,
                used: Premises::new(),
            };
            let reach = [1e-3, 0.1, 1.0, f64::INFINITY][rng.usize(..4)];
            let around =
                |&d: &f64| Interval::new((d - reach * rng.f64()).max(0.0), d + reach * rng.f64());
            let whole: Vec<Interval> = dwells.iter().map(around).collect();
            let mut kept = whole.clone();
            assert!(pruner.prune(&mut kept, &mut budget).is_some(), "{whole:?} {path:?}");
            let is_kept =
                kept.iter().zip(&dwells).all(|(range, &d)| range.widened(1e-12).contains(d));
            assert!(is_kept, "{dwells:?} {kept:?} {path:?}");
            narrowed += usize::from(kept != whole);
        }
        assert!(narrowed > 150, "{narrowed}");
    });
}
