//! `--certify`, for planning and for `plan validate`.

use crate::support::{GENERATOR, Scratch, plan, solve};

const TANK: &str = "(:predicates (open) (done)) (:functions (x))
    (:action open :precondition (not (open)) :effect (open))
    (:action take :precondition (and (>= (x) 4) (<= (x) 7)) :effect (done))
    (:process fill :precondition (open) :effect (increase (x) (* #t 2)))";

#[test]
fn a_certified_plan_is_still_a_plan() {
    let run = solve(&GENERATOR, &["--certify"]).exits(0);
    assert!(run.stdout.starts_with("; Certified: yes\n; Tightest: "), "{}", run.stdout);
    let scratch = Scratch::new();
    plan(&["validate", GENERATOR[0], GENERATOR[1], &scratch.file("plan", &run.stdout)]).exits(0);

    let json = solve(&GENERATOR, &["--certify", "--format", "json"]).exits(0).json();
    assert_eq!(json["certified"], true);
    assert_eq!(json["slack"].as_array().map(Vec::len), json["plan"].as_array().map(Vec::len));
}

#[test]
fn validation_certifies_only_what_holds_outright() {
    let scratch = Scratch::new();
    let model = scratch.model(TANK, "(:init (= (x) 0)) (:goal (done))");
    let take_at = |time: &str| {
        let steps = scratch.file("steps.plan", format!("0: (open)\n{time}: (take)"));
        plan(&["validate", &model, &steps, "--certify", "--format", "json"])
    };
    let json = take_at("2.5").exits(0).json();
    assert_eq!((&json["certified"], &json["tightest"]["margin"]), (&true.into(), &1.0.into()));
    let slack = |side: &str| json["slack"][1][side].as_f64().unwrap();
    assert!((0.49..=0.5).contains(&slack("earlier")) && (0.99..=1.0).contains(&slack("later")));

    let within_slack = take_at("1.99999").exits(0);
    assert_eq!(within_slack.json()["certified"], false);
    assert_eq!(take_at("1.9").exits(1).json()["certified"], false);
}
