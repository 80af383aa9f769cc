//! `status`: the master's report, as tables or as JSON.

use std::io::{self, Write};

use anyhow::{Result, bail};
use directives::Options;
use health_status::ServerHealth;
use supervisor::control::{Reply, Request};
use supervisor::status::{Detours, Disk, Process, State, Status, Zone};

pub fn run(options: &Options, json: bool) -> Result<()> {
    let Reply::Status(status) = crate::remote::connect(options)?.ask(&Request::Status)? else {
        bail!("the master did not answer with its status");
    };
    let text = if json { serde_json::to_string_pretty(&status)? + "\n" } else { render(&status) };
    Ok(io::stdout().write_all(text.as_bytes())?)
}

fn render(status: &Status) -> String {
    let mut text = format!(
        "cache-master {}, uptime {}, hit ratio {}\n",
        status.version,
        duration(status.uptime),
        percent(status.hit_ratio)
    );
    if !status.zones.is_empty() {
        text += &table(
            ["ZONE", "ENTRIES", "SIZE", "MAX SIZE", "REQUESTS", "HIT RATIO", "STATE", "LOADER"],
            status.zones.iter().map(zone_row),
        );
    }
    let disks = status.zones.iter().flat_map(|zone| zone.disks.iter().map(|it| disk_row(zone, it)));
    if disks.clone().next().is_some() {
        text += &table(["DISK", "ZONE", "ENTRIES", "SIZE", "MAX SIZE", "FAILURES", "STATE"], disks);
    }
    if !status.detours.is_empty() {
        text +=
            &table(["UPSTREAM", "REDIRECTS", "RESUMES"], status.detours.iter().map(detours_row));
    }
    if !status.servers.is_empty() {
        text += &table(
            ["UPSTREAM", "SERVER", "STATE", "PASSED", "FAILED", "LAST FAILURE"],
            status.servers.iter().map(server_row),
        );
    }
    text + &table(["ROLE", "PID", "UPTIME", "STATE"], status.processes.iter().map(process_row))
}

fn zone_row(zone: &Zone) -> [String; 8] {
    [
        zone.name.escape_debug().to_string(),
        zone.entries.to_string(),
        size(zone.bytes),
        zone.max_size.map_or("-".into(), size),
        zone.requests.to_string(),
        percent(zone.hit_ratio),
        if zone.cold { "cold" } else { "warm" }.into(),
        if zone.loader.done {
            "done".into()
        } else {
            format!("{} files so far", zone.loader.files)
        },
    ]
}

fn disk_row(zone: &Zone, disk: &Disk) -> [String; 7] {
    [
        disk.path.escape_debug().to_string(),
        zone.name.escape_debug().to_string(),
        disk.entries.to_string(),
        size(disk.bytes),
        disk.max_size.map_or("-".into(), size),
        disk.failures.to_string(),
        disk.state.clone(),
    ]
}

fn detours_row(detours: &Detours) -> [String; 3] {
    let [redirects, resumes] = [&detours.redirects, &detours.resumes].map(|counts| {
        let seen = counts.iter().filter(|(_, count)| **count > 0);
        let seen: Vec<_> = seen.map(|(outcome, count)| format!("{count} {outcome}")).collect();
        if seen.is_empty() { "-".into() } else { seen.join(", ") }
    });
    [detours.upstream.escape_debug().to_string(), redirects, resumes]
}

fn server_row(server: &ServerHealth) -> [String; 6] {
    [
        server.upstream.escape_debug().to_string(),
        server.server.escape_debug().to_string(),
        server.state.as_str().into(),
        server.passed.to_string(),
        server.failed.to_string(),
        server.last_failure.clone().unwrap_or("-".into()),
    ]
}

fn process_row(process: &Process) -> [String; 4] {
    let state = match process.state {
        State::Starting => "starting",
        State::Running => "running",
        State::Draining => "draining",
    };
    [process.role.name().into(), process.pid.to_string(), duration(process.uptime), state.into()]
}

pub(crate) fn table<const N: usize>(
    headings: [&str; N],
    rows: impl Iterator<Item = [String; N]>,
) -> String {
    let rows: Vec<_> = std::iter::once(headings.map(String::from)).chain(rows).collect();
    let widths: [usize; N] = std::array::from_fn(|column| {
        rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0)
    });
    let line = |row: &[String; N]| {
        row.iter().zip(widths).map(|(cell, width)| format!("{cell:width$}  ")).collect::<String>()
    };
    rows.iter().fold("\n".into(), |text, row| text + line(row).trim_end() + "\n")
}

pub(crate) fn percent(ratio: Option<f64>) -> String {
    ratio.map_or("-".into(), |ratio| format!("{:.1}%", ratio * 100.0))
}

pub(crate) fn size(bytes: u64) -> String {
    match (bytes.max(1).ilog2() / 10) as usize {
        0 => format!("{bytes} B"),
        power => format!(
            "{:.1} {}iB",
            bytes as f64 / (1_u64 << (10 * power)) as f64,
            ["K", "M", "G", "T", "P", "E"][power - 1]
        ),
    }
}

pub(crate) fn duration(seconds: u64) -> String {
    match seconds {
        0..60 => format!("{seconds}s"),
        60..3600 => format!("{}m {}s", seconds / 60, seconds % 60),
        3600..86_400 => format!("{}h {}m", seconds / 3600, seconds / 60 % 60),
        _ => format!("{}d {}h", seconds / 86_400, seconds / 3600 % 24),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn figures_are_shown_in_the_largest_unit_that_fits() {
        assert_eq!(
            [0, 1023, 1024, 3 << 29, u64::MAX].map(size),
            ["0 B", "1023 B", "1.0 KiB", "1.5 GiB", "16.0 EiB"]
        );
        assert_eq!([59, 61, 3720, 90_000].map(duration), ["59s", "1m 1s", "1h 2m", "1d 1h"]);
    }

    #[test]
    fn columns_line_up() {
        assert_eq!(
            table(["A", "LONG"], [["naïve".into(), "1".into()]].into_iter()),
            "\nA      LONG\nnaïve  1\n"
        );
    }
}
