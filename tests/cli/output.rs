//! What is printed, and which files are written.

use std::process::Stdio;

use crate::support::{GENERATOR, Run, Scratch, command, list, plan, read, solve};

const BREW: [&str; 2] =
    ["tests/semantics/goal-by-waiting/domain.pddl", "tests/semantics/goal-by-waiting/p01.pddl"];

#[test]
fn standard_output_holds_only_steps_and_comments() {
    let run = solve(&GENERATOR, &[]).exits(0);
    assert_eq!(run.stderr, "");
    let steps: Vec<_> = run.stdout.lines().filter(|line| !line.starts_with(';')).collect();
    assert_eq!(steps.len(), 3);
    for step in steps {
        let (time, rest) = step.split_once(": (").unwrap();
        assert!(time.chars().all(|c| c.is_ascii_digit() || c == '.'), "{step}");
        assert!(rest == "generate) [1000.000]" || rest.ends_with(") [10.000]"), "{step}");
    }
}

#[test]
fn a_final_wait_is_the_last_line_except_for_popf() {
    assert!(solve(&BREW, &[]).exits(0).stdout.ends_with(": @PlanEND\n"));
    let run = solve(&BREW, &["--format", "popf"]).exits(0).says("only after waiting");
    let lines: Vec<_> = run.stdout.lines().collect();
    let [";;;; Solution Found", cost, time, step] = lines[..] else { panic!("{lines:?}") };
    assert!(cost.starts_with("; Cost: ") && time.starts_with("; Time "));
    assert!(step.ends_with(": (pour) [0.000]"));
    assert_eq!(solve(&BREW, &["--format", "popf", "-q"]).stderr, "");
}

#[test]
fn json_has_the_plan_and_the_statistics() {
    let run = solve(&GENERATOR, &["--format", "json", "--stats"]).exits(0);
    let json = run.json();
    assert_eq!((json["status"].as_str(), &*run.stderr), (Some("solved"), ""));
    assert!(json["makespan"].as_f64().unwrap() >= 1000.0 && json["steps"].as_u64().unwrap() >= 6);
    assert!(json["refuted"].is_array());
    let steps = json["plan"].as_array().unwrap();
    let refuel = steps.iter().find(|step| step["arguments"][0] == "tank2").unwrap();
    assert_eq!((&refuel["action"], &refuel["duration"]), (&"refuel".into(), &10.0.into()));
    assert_eq!(json["stats"]["counts"]["actions"], 3);
    solve(&GENERATOR, &["--stats"]).exits(0).says("grounding");
}

#[test]
fn a_slip_of_arguments_overwrites_no_model() {
    let scratch = Scratch::new();
    let original = read(GENERATOR[1]);
    let [problem, disguised] = ["p.txt", "other"].map(|name| scratch.file(name, &original));
    let out = scratch.path("out");
    for (rest, reason) in [
        (&[&*problem][..], "one of the inputs"),
        (&[&disguised], "looks like a PDDL file"),
        (&[&scratch.path("new.PDDL")], "looks like a PDDL file"),
        (&["--report", &disguised], "looks like a PDDL file"),
        (&["--trace", &scratch.path("./p.txt")], "one of the inputs"),
        (&[&out, "--trace", &out], "two outputs"),
        (&[&scratch.path("absent/out")], "does not exist"),
        (&[&scratch.path("")], "is a folder"),
    ] {
        solve(&[GENERATOR[0], &problem], rest).exits(2).says(reason);
    }
    assert_eq!([read(&problem), read(&disguised)], [original.clone(), original]);
    assert_eq!(list(scratch.path("")).len(), 2);
}

#[test]
fn the_plan_file_is_replaced_only_on_success() {
    let scratch = Scratch::new();
    let out = scratch.file("größe plan", "old");
    solve(&[GENERATOR[0], "absent.pddl", &out], &[]).exits(31);
    assert_eq!(read(&out), "old");
    solve(&[GENERATOR[0], GENERATOR[1], &out], &["--format", "json"]).exits(0);
    assert!(read(&out).contains(": (generate) [1000.000]\n"));
    assert_eq!(list(scratch.path("")).len(), 1);
}

#[test]
fn a_closed_pipe_is_no_error() {
    for flags in [
        &[][..],
        #[cfg(unix)]
        &["--trace", "/dev/stdout"],
    ] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let output = command(&GENERATOR).args(flags).stdout(writer).stderr(Stdio::piped()).output();
        assert_eq!(Run::from(output.unwrap()).exits(0).stderr, "");
    }
}

#[test]
fn help_has_examples_and_completions_have_the_flags() {
    assert!(plan(&["--help"]).exits(0).stdout.contains("plan validate domain.pddl"));
    for shell in ["bash", "zsh", "fish"] {
        assert!(plan(&["completions", shell]).exits(0).stdout.contains("time-limit"));
    }
}

#[test]
fn check_is_silent_on_a_sound_model() {
    let run = plan(&["check", GENERATOR[0], GENERATOR[1]]).exits(0);
    assert_eq!(run.stdout + &run.stderr, "");
    assert_eq!(plan(&["check", GENERATOR[0], "--format", "json"]).exits(0).json()["status"], "ok");
}
