//! Counting a server's system calls with strace, in a round of its own.

use std::fs;
use std::process::{Command, Stdio};

use testbed::{Signal, process, wait_for};

use crate::server::Server;

/// Calls per request, in all and for the commonest, while `load` runs and returns its number of requests.
///
/// `None` if strace is missing or may not attach. A traced server is slow and finds more connections
/// ready at once, so waiting calls are fewer than in a real round.
pub fn per_request(server: &Server, load: impl FnOnce() -> u64) -> Option<String> {
    let pids = server.pids();
    let mut command = Command::new("strace");
    command
        .args(["-f", "-c", "-S", "calls", "-U", "calls,name", "-o"])
        .arg(server.proxy.path("syscalls"));
    let mut strace = command
        .args(pids.iter().map(|pid| format!("-p{pid}")))
        .stderr(Stdio::null())
        .spawn()
        .ok()?;
    let is_traced = |pid| {
        !fs::read_to_string(format!("/proc/{pid}/status"))
            .is_ok_and(|it| it.contains("TracerPid:\t0\n"))
    };
    wait_for("strace to attach", || match strace.try_wait() {
        Ok(None) => pids.iter().all(is_traced).then_some(Some(())),
        _ => Some(None),
    })?;
    let requests = load() as f64;
    process::kill(strace.id(), Signal::SIGINT);
    strace.wait().ok()?;

    let summary = server.proxy.read("syscalls");
    let calls = summary.lines().filter_map(|line| {
        let (count, name) = line.trim().split_once(' ')?;
        Some((name.trim(), count.parse::<f64>().ok()? / requests))
    });
    let (total, each): (Vec<_>, Vec<_>) = calls.partition(|(name, _)| *name == "total");
    let common = each
        .iter()
        .filter(|(_, count)| *count >= 0.1)
        .map(|(name, count)| format!("{name} {count:.1}"));
    Some(format!("{:.1} ({})", total.first()?.1, common.collect::<Vec<_>>().join(", ")))
}
