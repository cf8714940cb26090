mod examples;
pub(super) mod random;

use fastrand::Rng;
use random::{Family, Sample};

use super::{Conflict, Effort, Path, Theory, Verdict};
use crate::budget::{Budget, Cancel};
use crate::math::{Formula, Rate, Var};

fn check(theory: &mut Theory, path: &Path, effort: Effort, work: u64) -> Verdict {
    theory.check(path, &[], effort, &mut Budget::new(work, &Cancel::default()))
}

#[test]
fn no_prefix_of_a_path_with_a_witness_is_refuted() {
    let (mut rng, mut theory) = (Rng::with_seed(11), Theory::new(1e-4));
    for family in [Family::Linear, Family::Polynomial, Family::Curved] {
        for _ in 0..if family == Family::Linear { 400 } else { 60 } {
            let Sample { mut path, .. } = Sample::new(&mut rng, family, 0.0);
            while !path.legs.is_empty() {
                match check(&mut theory, &path, Effort::Prefix, u64::MAX) {
                    Verdict::Unsat(conflict) => panic!("{conflict:?} in {path:?}"),
                    Verdict::Sat { dwells, exact: true } if family == Family::Linear => {
                        assert!(random::is_witness(&path, &dwells), "{dwells:?} for {path:?}");
                    }
                    verdict => assert!(family != Family::Linear, "{verdict:?} for {path:?}"),
                }
                path.legs.pop();
            }
        }
    }
}

/// A path that agrees with `path` on the conflict, and on little else.
fn stripped(path: &Path, conflict: &Conflict, rng: &mut Rng) -> Path {
    let mut other = path.clone();
    for (number, leg) in other.legs.iter_mut().enumerate() {
        let kept = |formula: &Formula, used: &[(usize, usize)]| {
            let own = used.iter().filter(|used| used.0 == number);
            Formula::all(own.map(|used| formula.conjuncts()[used.1].clone()))
        };
        leg.guard = kept(&leg.guard, &conflict.guards);
        leg.invariant = kept(&leg.invariant, &conflict.invariants);
        if !conflict.dwells.contains(&number) {
            (leg.shortest, leg.longest) = (0.0, f64::INFINITY);
        }
        let is_read = |var: Var| conflict.reads.contains(&(number, var));
        leg.rates.retain(|rate| is_read(rate.var));
        leg.updates.retain(|update| is_read(update.var));
        let unread = (0..random::VARS).map(Var).filter(|&var| !is_read(var));
        leg.rates.extend(unread.map(|var| Rate { var, value: f64::from(rng.i8(-2..3)).into() }));
    }
    other
}

#[test]
fn a_conflict_refutes_every_path_that_agrees_on_it() {
    let (mut rng, mut theory) = (Rng::with_seed(12), Theory::new(1e-4));
    for (family, count) in [(Family::Linear, 1500), (Family::Polynomial, 150), (Family::Curved, 40)]
    {
        let mut refuted = 0;
        for _ in 0..count {
            let Sample { path, .. } = Sample::new(&mut rng, family, 0.15);
            match check(&mut theory, &path, Effort::Full, 40_000) {
                Verdict::Unsat(conflict) => {
                    let other = stripped(&path, &conflict, &mut rng);
                    match check(&mut theory, &other, Effort::Full, 10_000) {
                        Verdict::Unsat(_) => {}
                        Verdict::Sat { dwells, .. } if random::is_witness(&other, &dwells) => {
                            panic!("{dwells:?} escapes {conflict:?} of {path:?}")
                        }
                        verdict => assert!(family != Family::Linear, "{verdict:?} for {other:?}"),
                    }
                    refuted += 1;
                }
                Verdict::Sat { dwells, exact: true } if family == Family::Linear => {
                    assert!(random::is_witness(&path, &dwells), "{dwells:?} for {path:?}");
                }
                verdict => assert!(family != Family::Linear, "{verdict:?} for {path:?}"),
            }
        }
        assert!(refuted > count / 10, "{family:?}: {refuted}");
    }
}
