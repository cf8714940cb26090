//! A trace as CSV.

use crate::plans::{Trace, round};
use crate::task::Task;

/// One row for each recorded moment, and one column for each fluent that changes.
///
/// No cell is a formula to a spreadsheet: a name starts with its parenthesis, and the rest are
/// plain numbers, or empty where undefined.
pub fn table(task: &Task, trace: &Trace) -> String {
    let mut text = "time".to_owned();
    let mut columns = Vec::new();
    for (var, values) in trace.changing() {
        text += &format!(",\"{}\"", task.fluents[var.index()].name.replace('"', "\"\""));
        columns.push((values.iter().peekable(), String::new()));
    }
    // Without the mark, spreadsheets read the names in a legacy code page.
    if !text.is_ascii() {
        text.insert(0, '\u{feff}');
    }
    text.push('\n');
    for (moment, &time) in trace.times.iter().enumerate() {
        text += &cell(time);
        for (changes, current) in &mut columns {
            if let Some(&(_, value)) = changes.next_if(|change| change.0 == moment) {
                *current = cell(value);
            }
            text.push(',');
            text += current;
        }
        text.push('\n');
    }
    text
}

fn cell(value: f64) -> String {
    if value.is_finite() { round(value, 12).to_string() } else { String::new() }
}
