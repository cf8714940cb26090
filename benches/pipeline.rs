//! The hot paths, through the public API. Compare the sizes of one group within one run: the
//! throughput stays level where the cost grows in step with the input.

use criterion::{BenchmarkId, Criterion, Throughput, criterion_group, criterion_main};
use hnplan::{Cancel, Options, Plan, Problem};

const GENERATOR: &str = include_str!("../domains/generator-nonlinear.pddl");

/// A generator that needs every one of its tanks.
fn tanks(count: u64) -> String {
    let names: String = (0..count).map(|tank| format!("tank{tank} ")).collect();
    let full: String =
        (0..count).map(|tank| format!("(full tank{tank}) (= (ptime tank{tank}) 0)\n")).collect();
    format!(
        "(define (problem tanks) (:domain generator-nonlinear) (:objects {names} - tank)
           (:init (= (fuel) 20) (= (capacity) 1600) (= (runtime) {}) {full}) (:goal (ran)))",
        100 * count / 3
    )
}

fn generator(count: u64) -> Problem {
    Problem::parse(GENERATOR, &tanks(count)).expect("a sound model")
}

fn load(domain: &str, problem: &str) -> Problem {
    let root = env!("CARGO_MANIFEST_DIR");
    Problem::load(format!("{root}/{domain}.pddl"), format!("{root}/{problem}.pddl"))
        .expect("a sound model")
}

/// One thread takes the same turns in every iteration.
fn solve(problem: &Problem) -> Plan {
    let mut options = Options::default();
    options.threads = Some(1);
    problem.plan(&options, &Cancel::default()).expect("a plan")
}

fn by_size<Input, Output>(
    criterion: &mut Criterion,
    name: &str,
    sizes: [u64; 2],
    prepare: impl Fn(u64) -> Input,
    work: impl Fn(&Input) -> Output,
) {
    let mut group = criterion.benchmark_group(name);
    for size in sizes {
        let input = prepare(size);
        group.throughput(Throughput::Elements(size));
        group.bench_function(BenchmarkId::from_parameter(size), |b| b.iter(|| work(&input)));
    }
}

fn scaling(criterion: &mut Criterion) {
    by_size(criterion, "read", [1_000, 10_000], tanks, |text| Problem::parse(GENERATOR, text));
    // The empty plan fails at once, which leaves the grounding.
    by_size(criterion, "ground", [1_000, 10_000], generator, |problem| problem.validate(""));
    by_size(criterion, "search", [30, 300], generator, solve);
    let solved = |size| {
        let problem = generator(size);
        (solve(&problem).to_string(), problem)
    };
    by_size(criterion, "simulate", [30, 300], solved, |(plan, problem)| {
        problem.validate(plan).expect("a valid plan")
    });
}

fn dynamics(criterion: &mut Criterion) {
    for (name, domain, problem) in [
        ("start-up", "domains/generator-linear", "problems/generator-linear/p00"),
        ("re-timing", "domains/car-nonlinear", "problems/car-nonlinear/p03"),
        ("events", "domains/dribble", "problems/dribble/p10"),
        ("integration", "tests/semantics/pendulum/domain", "tests/semantics/pendulum/p01"),
    ] {
        let problem = load(domain, problem);
        criterion.bench_function(name, |b| b.iter(|| solve(&problem)));
    }
}

criterion_group! {
    name = benches;
    config = Criterion::default().sample_size(10);
    targets = scaling, dynamics
}
criterion_main!(benches);
