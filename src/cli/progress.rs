//! One line on a terminal that says how the search is going.

use std::io::IsTerminal;
use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};

/// A search that ends sooner shows nothing.
const DELAY: Duration = Duration::from_millis(300);

#[derive(Default)]
pub struct ProgressLine(Option<ProgressBar>);

impl ProgressLine {
    pub fn show(&mut self, elapsed: Duration, state: &str) {
        if self.0.is_none() && elapsed >= DELAY && std::io::stderr().is_terminal() {
            let style = ProgressStyle::with_template("{spinner} {wide_msg}");
            self.0 = style.ok().map(|style| ProgressBar::new_spinner().with_style(style));
        }
        if let Some(line) = &self.0 {
            line.set_message(format!("{:.1} s  {state}", elapsed.as_secs_f64()));
            line.tick();
        }
    }

    pub fn clear(&mut self) {
        if let Some(line) = self.0.take() {
            line.finish_and_clear();
        }
    }
}
