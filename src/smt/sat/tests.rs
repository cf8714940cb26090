use batsat::{BasicSolver, SolverInterface, lbool};
use fastrand::Rng;

use super::{Literal, Retention, Solver};

fn with_variables(count: usize) -> Solver {
    let mut solver = Solver::default();
    (0..count).for_each(|_| solver.add_variable(0.0));
    solver
}

fn random_clauses(random: &mut Rng, variables: usize) -> Vec<Vec<Literal>> {
    let mut clause = |_| {
        let length = if random.u8(..50) == 0 { random.usize(1..6) } else { 3 };
        let literal = |_| Literal::positive(random.usize(..variables)).with(random.bool());
        (0..length).map(literal).collect()
    };
    (0..variables * 41 / 10).map(&mut clause).collect()
}

fn by_batsat(variables: usize, clauses: &[Vec<Literal>]) -> bool {
    let mut solver = BasicSolver::default();
    let variables: Vec<_> = (0..variables).map(|_| solver.new_var_default()).collect();
    for clause in clauses {
        let convert = |l: &Literal| batsat::Lit::new(variables[l.variable()], l.is_positive());
        solver.add_clause_reuse(&mut clause.iter().map(convert).collect());
    }
    solver.solve_limited(&[]) == lbool::TRUE
}

/// Solves with `late` clauses arriving between the decisions.
fn solve(solver: &mut Solver, mut late: &[Vec<Literal>], random: &mut Rng) -> bool {
    while !solver.is_unsat() {
        solver.restart_if_due();
        match (solver.suggest(), late) {
            (None, []) => return true,
            (Some(literal), _) if late.is_empty() || random.u8(..4) > 0 => {
                solver.assert_literal(literal)
            }
            _ => {
                solver.assert_clause(late[0].clone(), Retention::Permanent);
                late = &late[1..];
            }
        }
    }
    false
}

#[test]
fn agrees_with_batsat_whenever_the_clauses_arrive() {
    let mut satisfiable = 0;
    for seed in 0..400 {
        let mut random = Rng::with_seed(seed);
        let variables = random.usize(3..70);
        let clauses = random_clauses(&mut random, variables);
        let (early, late) = clauses.split_at(random.usize(..=clauses.len()));
        let mut solver = with_variables(variables);
        early.iter().for_each(|c| solver.assert_clause(c.clone(), Retention::Permanent));
        let is_sat = solve(&mut solver, late, &mut random);
        assert_eq!(is_sat, by_batsat(variables, &clauses), "seed {seed}");
        let is_met = |c: &Vec<Literal>| c.iter().any(|&l| solver.value(l) == Some(true));
        assert!(!is_sat || clauses.iter().all(is_met), "seed {seed}");
        satisfiable += usize::from(is_sat);
    }
    assert!((100..300).contains(&satisfiable), "{satisfiable}");
}

#[test]
fn refutes_the_pigeonhole_principle_while_forgetting_clauses() {
    let holes = 8;
    let sits = |pigeon: usize, hole: usize| Literal::positive(pigeon * holes + hole);
    let mut solver = with_variables((holes + 1) * holes);
    for pigeon in 0..=holes {
        solver.assert_clause((0..holes).map(|h| sits(pigeon, h)).collect(), Retention::Permanent);
        for (other, hole) in (0..pigeon).flat_map(|other| (0..holes).map(move |h| (other, h))) {
            let apart = vec![!sits(pigeon, hole), !sits(other, hole)];
            solver.assert_clause(apart, Retention::Permanent);
        }
    }
    assert!(!solve(&mut solver, &[], &mut Rng::with_seed(0)));
    assert!((solver.clauses.loose() as u64) < solver.conflicts() / 2);
}

#[test]
fn a_clause_against_the_decisions_jumps_back_and_flips_the_last() {
    let [a, b, c] = [0, 1, 2].map(Literal::positive);
    let mut solver = with_variables(3);
    [a, b, c].into_iter().for_each(|literal| solver.assert_literal(literal));
    assert_eq!(solver.take_retreat(), None);
    solver.assert_clause(vec![!a, !c], Retention::Forgettable);
    assert_eq!(solver.take_retreat(), Some(1));
    assert_eq!(solver.decisions().collect::<Vec<_>>(), [a]);
    assert_eq!((solver.value(b), solver.value(c)), (None, Some(false)));
}
