//! A certificate as text or JSON.

use std::fmt::Write;

use serde_json::{Value, json};

use super::listing::figure;
use crate::plans::{Certificate, Plan, round};
use crate::task::Task;

/// One fact a line, each after `prefix`.
pub fn text(task: &Task, plan: &Plan, certificate: &Certificate, prefix: &str) -> String {
    let verdict = if certificate.doubt.is_none() { "yes" } else { "no" };
    let mut text = format!("{prefix}Certified: {verdict}\n");
    if let Some(tightest) = &certificate.tightest {
        let (margin, time) = (figure(tightest.margin), figure(round(tightest.time, 6)));
        let _ =
            writeln!(text, "{prefix}Tightest: {}, by {margin} at time {time}", tightest.condition);
    }
    for (step, slack) in plan.steps.iter().zip(&certificate.slack) {
        let (title, time) = (task.title(step.operator.head(task)), figure(step.time));
        let (earlier, later) = (figure(slack.earlier), figure(slack.later));
        let _ =
            writeln!(text, "{prefix}Slack of {title} at {time}: {earlier} earlier, {later} later");
    }
    text
}

/// Adds the certificate's members to the object `reply`.
pub fn add_json(certificate: &Certificate, reply: &mut Value) {
    reply["certified"] = json!(certificate.doubt.is_none());
    reply["tightest"] = json!(certificate.tightest.as_ref().map(|tightest| {
        let (time, margin) = (round(tightest.time, 6), round(tightest.margin, 9));
        json!({"condition": tightest.condition, "time": time, "margin": margin})
    }));
    let each = certificate.slack.iter();
    reply["slack"] =
        each.map(|slack| json!({"earlier": slack.earlier, "later": slack.later})).collect();
}
