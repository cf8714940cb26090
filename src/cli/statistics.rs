//! What `--stats` shows.

use std::time::Duration;

use serde_json::{Map, Value, json};

use super::arguments::Format;
use super::console::log;

/// The figures as JSON. Also prints them, unless that is the format.
pub fn show(times: &[(String, Duration)], counts: &[(String, u64)], format: Format) -> Value {
    if format != Format::Json {
        times.iter().for_each(|(what, t)| log(&format!("{what:<28}{:>12.4} s", t.as_secs_f64())));
        counts.iter().for_each(|(what, count)| log(&format!("{what:<28}{count:>12}")));
    }
    let seconds: Map<_, _> =
        times.iter().map(|(what, time)| (what.clone(), json!(time.as_secs_f64()))).collect();
    let counts: Map<_, _> = counts.iter().map(|(what, n)| (what.clone(), json!(n))).collect();
    json!({"seconds": seconds, "counts": counts})
}
