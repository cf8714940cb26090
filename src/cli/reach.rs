//! Bounded reachability for a file in dReach's format.

use std::path::PathBuf;

use clap::{Args, ValueHint};
use serde_json::json;

use super::arguments::{GUIDES, Search, Verdict, choice};
use super::console::{Console, Reply};
use super::exit::Exit;
use super::statistics;
use super::supervisor::{Stage, Watch};
use crate::drh;
use crate::planner::{self, Options, Progress, Reached};
use crate::report::run;
use crate::source::Diagnostic;

#[derive(Args)]
#[command(mut_arg("guide", |guide| guide.value_parser(choice(&GUIDES[..3])).default_value("learn")))]
pub struct Reach {
    /// An automaton or a network of them, in dReach's format
    #[arg(value_name = "NETWORK.drh", value_hint = ValueHint::FilePath)]
    network: PathBuf,
    #[command(flatten)]
    pub verdict: Verdict,
    /// Print where the time went, and the size of the encoding
    #[arg(long, help_heading = "Output")]
    stats: bool,
    #[command(flatten)]
    pub search: Search,
}

pub fn run(job: &Reach, console: &mut Console, watch: &Watch) -> Result<Reply, Exit> {
    let usage = |why| Diagnostic::error("bad-usage", why);
    let options = job.search.options().map_err(|why| console.fail(Exit::Usage, usage(why)))?;
    let file = console.load(&job.network)?;
    let network = drh::read(&console.sources, file, &mut console.diagnostics);
    let network = network.ok_or_else(|| console.refusal())?;
    let network = options.encoding.apply(network).map_err(|why| console.refuse(why))?.into();
    let read = watch.elapsed();
    watch.enter(Stage::Searching, console);

    let time_limit = options.time_limit.map(|limit| limit.saturating_sub(read));
    let observe = |news: Progress| {
        if let Progress::Bounds { refuted, in_work } = news {
            let mut standing = watch.standing();
            (standing.refuted, standing.in_work) = (refuted.to_vec(), in_work.to_vec());
        }
    };
    let Reached { run: found, refuted, times, counts } =
        planner::reach(&network, &Options { time_limit, ..options }, &watch.cancel, &observe);
    watch.enter(Stage::Answering, console);
    let mut reply = match found {
        Ok(trace) => Reply {
            exit: Exit::Success,
            text: run::text(&network, &trace),
            json: json!({
                "steps": trace.steps.len() - 1,
                "exact": trace.is_exact,
                "run": run::json(&network, &trace),
            }),
        },
        Err(status) => {
            let exit = watch.conclude(&status, &refuted, console);
            if let Some(why) = console.diagnostics.last_mut() {
                why.message = why.message.replace("plan", "run to the goal");
            }
            exit.into()
        }
    };
    reply.json["refuted"] = json!(refuted);
    if job.stats {
        let times = [
            vec![("reading".to_owned(), read)],
            times,
            vec![("total".to_owned(), watch.elapsed())],
        ];
        reply.json["stats"] =
            statistics::show(&times.concat(), &[network.counts(), counts].concat(), console.format);
    }
    Ok(reply)
}
