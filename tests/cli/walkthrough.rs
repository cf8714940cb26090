//! What the walk-through says is true.

use crate::support::{Scratch, plan, solve};

#[test]
fn the_walkthrough_can_be_followed() {
    let fenced = include_str!("../../docs/walkthrough.md").split("```").skip(1).step_by(2);
    let blocks = fenced.filter_map(|block| block.split_once('\n')).filter(|block| block.0 != "sh");
    let [domain, problem, steps, failure] = blocks.map(|block| block.1).collect::<Vec<_>>()[..]
    else {
        panic!("expected a domain, a problem, a plan and a message");
    };
    let scratch = Scratch::new();
    let (domain, problem) =
        (scratch.file("kettle.pddl", domain), scratch.file("tea.pddl", problem));
    assert_eq!(plan(&["check", &domain, &problem]).exits(0).stderr, "");
    solve(&[&domain, &problem], &[]).exits(0);
    let validate = |steps| plan(&["validate", &domain, &problem, &scratch.file("tea.plan", steps)]);
    validate(steps).exits(0);
    validate(&steps.replace("8.000", "7.500")).exits(1).says(failure.lines().next().unwrap());
}
