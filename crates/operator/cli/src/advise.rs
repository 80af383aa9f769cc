//! `advise`: each zone's curve and what to change, as text or as JSON.

use std::io::{self, Write};
use std::path::Path;
use std::time::{Duration, Instant};

use anyhow::{Result, bail, ensure};
use cache_advice::{Advice, Point};
use directives::Options;
use serde::Serialize;
use supervisor::control::{Client, Reply, Request};

use crate::status::{duration, percent, size, table};

const POLL: Duration = Duration::from_millis(50);
/// For one zone. An idle machine needs about a second.
const PATIENCE: Duration = Duration::from_secs(120);
const BAR: f64 = 30.0;
const LINE: usize = 100;

#[derive(clap::Args)]
pub struct Args {
    /// Only this zone; may be repeated [default: all]
    #[arg(long = "zone", value_name = "NAME")]
    zones: Vec<String>,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

#[derive(Serialize)]
struct Report {
    zones: Vec<Zone>,
}

#[derive(Serialize)]
struct Zone {
    name: String,
    #[serde(flatten)]
    advice: Advice,
}

pub fn run(args: Args, options: &Options) -> Result<()> {
    let pid_file = directives::outline(options).pid;
    let Reply::Status(status) = Client::connect(&pid_file)?.ask(&Request::Status)? else {
        bail!("the master did not answer with its status");
    };
    let mut names = Vec::from_iter(status.zones.into_iter().map(|zone| zone.name));
    if let Some(unknown) = args.zones.iter().find(|name| !names.contains(name)) {
        bail!("the running configuration has no zone {unknown:?}; its zones are {names:?}");
    }
    names.retain(|name| args.zones.is_empty() || args.zones.contains(name));
    let zones = names.into_iter().map(|name| Ok(Zone { advice: ask(&pid_file, &name)?, name }));
    let zones = zones.collect::<Result<Vec<_>>>()?;
    let text = match zones.as_slice() {
        _ if args.json => serde_json::to_string_pretty(&Report { zones })? + "\n",
        [] => "The running configuration has no cache.\n".into(),
        zones => Vec::from_iter(zones.iter().map(render)).join("\n"),
    };
    Ok(io::stdout().write_all(text.as_bytes())?)
}

fn ask(pid_file: &Path, zone: &str) -> Result<Advice> {
    let (began, mut question) = (Instant::now(), None);
    loop {
        match Client::connect(pid_file)?.ask(&Request::Advise { zone: zone.into(), question })? {
            Reply::Advice(advice) => return Ok(*advice),
            Reply::Advising { question: number } => question = Some(number),
            _ => bail!("the master did not answer with advice"),
        }
        ensure!(
            began.elapsed() < PATIENCE,
            "the manager has given no advice on {zone:?} after {} s; see the error log",
            PATIENCE.as_secs()
        );
        std::thread::sleep(POLL);
    }
}

fn render(Zone { name, advice }: &Zone) -> String {
    let mut text = format!("zone {}", name.escape_debug());
    if let Some(measured) = advice.measured {
        text += &format!(
            ": {} requests in the last {}, hit ratio {}, by bytes {}, policy={}",
            advice.requests,
            duration(advice.seconds),
            percent(Some(measured.hit_ratio)),
            percent(Some(measured.byte_hit_ratio)),
            advice.policy.escape_debug()
        );
    }
    text += "\n";
    let row = |(place, &Point { max_size, ratios, .. }): (usize, &Point)| {
        let bar = "#".repeat((ratios.hit_ratio.clamp(0.0, 1.0) * BAR).round() as usize);
        [
            size(max_size) + if place == advice.curve.len() / 2 { " (now)" } else { "" },
            percent(Some(ratios.hit_ratio)),
            percent(Some(ratios.byte_hit_ratio)),
            bar,
        ]
    };
    if !advice.curve.is_empty() {
        let rows = advice.curve.iter().enumerate().map(row);
        text += &table(["MAX SIZE", "HIT RATIO", "BY BYTES", ""], rows);
    }
    text + "\n" + &String::from_iter(advice.advice.iter().map(|sentence| bullet(sentence)))
}

/// The words come from a less trusted process, so none of them may be a control character.
fn bullet(sentence: &str) -> String {
    let (mut text, mut column) = ("-".to_owned(), 1);
    for word in sentence.split(|it: char| it == ' ' || it.is_control()) {
        if column + 1 + word.len() > LINE {
            (text, column) = (text + "\n ", 1);
        }
        (text, column) = (text + " " + word, column + 1 + word.len());
    }
    text + "\n"
}
