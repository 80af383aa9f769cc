//! `top`: the keys and path prefixes that cost the origin most.

use std::cmp::Reverse;
use std::io::{self, IsTerminal, Write};
use std::time::{Duration, Instant};

use anyhow::Result;
use directives::Options;
use live::{Cost, Costs, Report};
use serde_json::{Value, json};

use super::filter::Filter;
use super::text::{optional, push_json, shown};
use super::watch::Watch;
use crate::say;
use crate::status::{duration, size, table};

const REFRESH: Duration = Duration::from_secs(1);
const USUAL_ROWS: usize = 20;
/// The summary, two for the head of each table, and one for the cursor.
const OTHER_LINES: usize = 1 + 4 * 2 + 1;

#[derive(clap::Args)]
#[group(skip)]
pub struct Args {
    #[command(flatten)]
    filter: Filter,
    /// Watch for this long, print one report and exit
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    seconds: Option<u32>,
    /// Rows in each table [default: 20, or what fits the terminal]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1000))]
    rows: Option<u16>,
    /// Print each report as a line of JSON
    #[arg(long)]
    json: bool,
}

pub fn run(args: &Args, options: &Options) -> Result<()> {
    let mut watch = Watch::begin(&args.filter, options)?;
    let is_in_place = !args.json && args.seconds.is_none() && io::stdout().is_terminal();
    if !is_in_place {
        say(format_args!("watching requests; Ctrl-C stops"));
    }
    let (began, mut costs, mut lost) = (Instant::now(), Costs::default(), 0);
    let first = if is_in_place { Duration::ZERO } else { REFRESH };
    let mut due = args.seconds.map_or(first, |seconds| Duration::from_secs(seconds.into()));
    loop {
        let goes_on = watch.pause()?;
        lost += watch.read(|event| costs.add(event))?;
        let time = began.elapsed();
        if goes_on && time < due {
            continue;
        }
        due = time + REFRESH;
        let rows = args.rows.map(usize::from);
        let mut out = String::new();
        if is_in_place {
            let (height, width) = console::Term::stdout().size();
            let fitting = (usize::from(height).saturating_sub(OTHER_LINES) / 4).max(1);
            let text = render(&costs.report(rows.unwrap_or(fitting)), time, lost);
            out = over_the_screen(&text, height.into(), width.into());
        } else if args.json {
            push_json(&mut out, &to_json(&costs.report(rows.unwrap_or(USUAL_ROWS)), time, lost));
        } else {
            out = render(&costs.report(rows.unwrap_or(USUAL_ROWS)), time, lost) + "\n";
        }
        io::stdout().write_all(out.as_bytes())?;
        io::stdout().flush()?;
        if !goes_on || args.seconds.is_some() {
            return Ok(());
        }
    }
}

/// From the top left corner, erasing the rest of each line and of the screen.
fn over_the_screen(text: &str, height: usize, width: usize) -> String {
    let lines = text.lines().take(height.saturating_sub(1));
    let cut = |line| console::truncate_str(line, width.saturating_sub(1), "");
    format!(
        "\x1b[H{}\x1b[J",
        lines.map(|line| format!("{}\x1b[K\n", cut(line))).collect::<String>()
    )
}

fn render(report: &Report, time: Duration, lost: u64) -> String {
    let Report { requests, origin_requests, origin_bytes, keys, prefixes } = report;
    let mut text = format!(
        "In {}: {requests} requests, {origin_requests} to the origin for {}",
        duration(time.as_secs()),
        size(*origin_bytes)
    );
    text += &if lost > 0 { format!("; {lost} more were lost\n") } else { "\n".into() };
    let titles = ["KEYS BY REQUESTS", "KEYS BY BYTES", "PREFIXES BY REQUESTS", "PREFIXES BY BYTES"];
    for (title, costs) in titles.into_iter().zip(keys.iter().chain(prefixes)) {
        text += &table(["REQUESTS", "BYTES", "REASONS", title], costs.iter().map(row));
    }
    text
}

fn row(cost: &Cost) -> [String; 4] {
    let mut reasons: Vec<_> = cost.reasons.iter().collect();
    reasons.sort_by_key(|(_, count)| Reverse(**count));
    let share = |(reason, count): &(&String, &u64)| match shown(reason.as_bytes()) {
        reason if **count == cost.requests => reason,
        reason => format!("{reason} {}%", **count * 100 / cost.requests),
    };
    let reasons: Vec<_> = reasons.iter().take(2).map(share).collect();
    [cost.requests.to_string(), size(cost.bytes), reasons.join(", "), shown(&cost.name)]
}

fn to_json(report: &Report, time: Duration, lost: u64) -> Value {
    let list = |costs: &[Cost], name: &str| -> Value {
        let entry = |it: &Cost| {
            let mut entry =
                json!({"requests": it.requests, "bytes": it.bytes, "reasons": it.reasons});
            entry[name] = json!(optional(&it.name));
            if name == "key" {
                entry["zone"] = json!(optional(&it.zone));
            }
            entry
        };
        costs.iter().map(entry).collect()
    };
    json!({
        "seconds": time.as_millis() as f64 / 1000.0,
        "requests": report.requests,
        "origin_requests": report.origin_requests,
        "origin_bytes": report.origin_bytes,
        "lost": lost,
        "keys_by_requests": list(&report.keys[0], "key"),
        "keys_by_bytes": list(&report.keys[1], "key"),
        "prefixes_by_requests": list(&report.prefixes[0], "prefix"),
        "prefixes_by_bytes": list(&report.prefixes[1], "prefix"),
    })
}
