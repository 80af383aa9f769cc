//! How long a start takes, from the saved index and from the files alone. The inodes are in memory.

use std::fs;
use std::time::{Duration, Instant};

use testbed::{Proxy, process, wait_for};

use crate::bench::{Bench, median};
use crate::load::Keys;
use crate::report::{Report, figure, mebibytes};
use crate::server::{Peer, Server};

const DEFAULT_PACING: &str = "keys_zone=z:64m use_temp_path=off inactive=1h";
const NO_PACING: &str =
    "keys_zone=z:64m use_temp_path=off inactive=1h loader_files=1000000 loader_threshold=1h";
/// nginx's loader sleeps this long before it begins.
const NGINX_DELAY: Duration = Duration::from_secs(60);

#[derive(Clone, Copy)]
struct Start {
    seconds: f64,
    memory_mib: f64,
}

pub fn run(bench: &Bench, report: &mut Report) {
    let Some(server) = bench.start_all(&[Peer::CacheMaster], &bench.setup().cache(NO_PACING)).pop()
    else {
        return;
    };
    let counts = [20_000, 200_000].map(|count| bench.scaled(count));
    let [small, large] = counts.map(|count| {
        Keys::new("key", 1 << 10, count).fill(&server);
        nix::unistd::sync();
        [("saved index", true), ("files, unpaced", false)].map(|(from, keep_index)| {
            let starts: Vec<_> =
                (0..bench.options.rounds).map(|_| restart(&server, count, keep_index)).collect();
            let seconds = median(starts.iter().map(|it| it.seconds));
            let start =
                Start { seconds, memory_mib: median(starts.iter().map(|it| it.memory_mib)) };
            row(report, Peer::CacheMaster, from, count, start);
            start
        })
    });
    let files = figure(counts[1] as f64);
    report.at_most(
        format!("warm from a saved index of {files} files"),
        large[0].seconds,
        1.0,
        " s",
    );
    for (what, small, large) in
        [("warm start", small[0], large[0]), ("cold rebuild", small[1], large[1])]
    {
        // Ten times, with a fifth more for noise.
        report.at_most(
            format!("{what}: time for ten times the files"),
            large.seconds / small.seconds,
            12.0,
            "×",
        );
        report.at_most(
            format!("{what}: memory for ten times the files"),
            large.memory_mib / small.memory_mib,
            12.0,
            "×",
        );
    }

    server.proxy.configure(|setup| setup.cache(DEFAULT_PACING));
    let paced = restart(&server, counts[1], false);
    row(report, Peer::CacheMaster, "files, default pacing", counts[1], paced);
    server.proxy.stop();
    if bench.options.peers.contains(&Peer::Nginx) {
        let theirs = nginx_loaders(bench, &server.proxy);
        for ((from, ours, target), theirs) in
            [("files, unpaced", large[1], 1.0), ("files, default pacing", paced, 3.0)]
                .into_iter()
                .zip(theirs)
        {
            row(report, Peer::Nginx, from, counts[1], theirs);
            report.at_least(
                format!("cold rebuild from {files} {from}: speed against nginx's"),
                theirs.seconds / ours.seconds,
                target,
                "×",
            );
        }
    }
}

fn row(report: &mut Report, peer: Peer, from: &str, files: u64, start: Start) {
    let [files, seconds, memory] = [files as f64, start.seconds, start.memory_mib].map(figure);
    let columns = &["server", "from", "files", "seconds until warm", "memory MiB"];
    report.table("Starting, without nginx's 60 s delay", columns).row(&[
        &peer.name(),
        &from,
        &files,
        &seconds,
        &memory,
    ]);
}

/// The time from the command until `status` says warm, and the most memory seen meanwhile.
fn restart(server: &Server, count: u64, keep_index: bool) -> Start {
    let proxy = &server.proxy;
    proxy.stop();
    for entry in fs::read_dir(proxy.path("cache")).unwrap().flatten() {
        if !keep_index
            && entry.file_name().as_encoded_bytes().starts_with(b".")
            && entry.path().is_file()
        {
            fs::remove_file(entry.path()).unwrap();
        }
    }
    let (begun, mut memory) = (Instant::now(), 0);
    proxy.start();
    let (zone, seconds) = poll(begun, || {
        let zone = proxy.zone("z");
        let seconds = begun.elapsed().as_secs_f64();
        memory = memory.max(server.memory());
        (zone["cold"] == false).then_some((zone, seconds))
    });
    assert_eq!(zone["entries"], count, "entries once warm");
    Start { seconds, memory_mib: mebibytes(memory) }
}

/// nginx on the same files, unpaced and with default pacing. The second starts later, so they do not overlap.
fn nginx_loaders(bench: &Bench, filled: &Proxy) -> [Start; 2] {
    let start = |parameters| {
        let proxy = bench.setup().cache(parameters).prepare();
        proxy.edit_configuration("%DIR%/cache", &filled.expand("%DIR%/cache"));
        let begun = Instant::now();
        proxy.start_nginx();
        let is_loader = |&pid: &u32| process::title(pid).contains("cache loader");
        let loader = wait_for("nginx's loader", || proxy.pids().into_iter().find(is_loader));
        (Server::of_nginx(proxy), loader, begun + NGINX_DELAY)
    };
    let unpaced = start(NO_PACING);
    std::thread::sleep(Duration::from_secs(5));
    [unpaced, start(DEFAULT_PACING)].map(|(server, loader, begins)| {
        std::thread::sleep(begins.saturating_duration_since(Instant::now()));
        poll(begins, || (!process::is_alive(loader)).then_some(()));
        Start { seconds: begins.elapsed().as_secs_f64(), memory_mib: mebibytes(server.memory()) }
    })
}

/// Asks at intervals of a hundredth of the time so far, which bounds both the error and the disturbance.
fn poll<T>(begun: Instant, mut probe: impl FnMut() -> Option<T>) -> T {
    loop {
        if let Some(value) = probe() {
            return value;
        }
        assert!(
            begun.elapsed() < Duration::from_secs(600),
            "the cache is still cold after ten minutes"
        );
        std::thread::sleep(begun.elapsed() / 100);
    }
}
