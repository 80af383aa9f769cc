//! `fleet`, and the waiting of `purge --wait`. Both ask the master what its manager has heard.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, Write};
use std::path::Path;
use std::time::{Duration, Instant};

use anyhow::{Result, bail};
use directives::Options;
use fleet_status::{Instance, Status};
use supervisor::control::{Client, Reply, Request};

use crate::say;
use crate::status::{duration, percent, table};

const POLL: Duration = Duration::from_millis(10);

pub fn run(options: &Options, json: bool) -> Result<()> {
    let status = ask(&directives::outline(options).pid)?;
    let text = if json { serde_json::to_string_pretty(&status)? + "\n" } else { render(&status) };
    Ok(io::stdout().write_all(text.as_bytes())?)
}

pub(crate) fn ask(pid_file: &Path) -> Result<Status> {
    match Client::connect(pid_file)?.ask(&Request::Fleet)? {
        Reply::Fleet(status) => Ok(*status),
        _ => bail!("the master did not answer with the fleet's status"),
    }
}

fn render(status: &Status) -> String {
    let Status { group, name, report, .. } = status;
    let mut text =
        format!("{name} in group {group}: {}, {} queued\n", contact(status), report.queued);
    if !status.serving {
        text += "stored entries are not served until it has caught up\n";
    }
    let row = |instance: &Instance| {
        let silent = || format!("silent for {}", duration(instance.silence as u64));
        [
            instance.name.clone(),
            instance.version.clone(),
            if instance.live { "live".into() } else { silent() },
            duration(instance.lag as u64),
            percent(instance.hit_ratio),
        ]
    };
    text + &table(
        ["NAME", "VERSION", "STATE", "LAG", "HIT RATIO"],
        report.instances.iter().map(row),
    )
}

fn contact(status: &Status) -> String {
    if status.report.connected {
        return "connected".into();
    }
    let why = status.report.error.as_deref().unwrap_or("connecting").escape_debug();
    format!("out of touch, and up to {} behind ({why})", duration(status.lag as u64))
}

/// Returns once every live instance holds what the zones' outboxes had up to these stamps.
pub(crate) fn wait(pid_file: &Path, stamps: &BTreeMap<String, u64>, limit: Duration) -> Result<()> {
    let (began, mut confirmations) = (Instant::now(), Confirmations::default());
    loop {
        let status = ask(pid_file)?;
        confirmations.note(&status, stamps);
        let Confirmations { goal, awaited, confirmed } = &confirmations;
        let others = status.report.instances.iter().filter(|it| it.id != status.id);
        let (missing, silent): (Vec<_>, Vec<_>) = others
            .filter(|it| !confirmed.contains(&it.id))
            .partition(|it| goal.is_none() || awaited.contains(&it.id));
        if goal.is_some() && status.report.heard_all && missing.is_empty() {
            if !silent.is_empty() {
                say(format_args!("[warn] not live, and yet to get the purge: {}", names(&silent)));
            }
            let (count, plural) = (confirmed.len(), if confirmed.len() == 1 { "" } else { "s" });
            let _ = writeln!(io::stdout(), "confirmed by {count} other instance{plural}");
            return Ok(());
        }
        if began.elapsed() >= limit {
            let who = if missing.is_empty() { "the fleet".into() } else { names(&missing) };
            bail!(
                "not confirmed within {} s by {who}; this one is {}",
                limit.as_secs(),
                contact(&status)
            );
        }
        std::thread::sleep(POLL);
    }
}

fn names(instances: &[&Instance]) -> String {
    instances.iter().map(|it| it.name.as_str()).collect::<Vec<_>>().join(", ")
}

#[derive(Default)]
struct Confirmations {
    /// A stream, and a message at or after the purge's.
    goal: Option<(String, u64)>,
    /// The ids of those that have been live at any time since the purge.
    awaited: BTreeSet<String>,
    confirmed: BTreeSet<String>,
}

impl Confirmations {
    fn note(&mut self, Status { id, report, .. }: &Status, stamps: &BTreeMap<String, u64>) {
        if let Some(stream) = &report.stream
            && self.goal.as_ref().is_none_or(|(known, _)| known != stream)
            && stamps.iter().all(|(zone, stamp)| report.outboxes.get(zone) >= Some(stamp))
        {
            self.goal = Some((stream.clone(), report.sequence));
        }
        for instance in report.instances.iter().filter(|it| it.id != *id) {
            if instance.live {
                self.awaited.insert(instance.id.clone());
            }
            if self.goal.as_ref().is_some_and(|(stream, sequence)| {
                instance.stream.as_ref() == Some(stream) && instance.sequence >= *sequence
            }) {
                self.confirmed.insert(instance.id.clone());
            }
        }
    }
}
