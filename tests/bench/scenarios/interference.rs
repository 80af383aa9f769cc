//! The p99 of hot hits while the disk is busy.

use std::fs::File;
use std::sync::atomic::{AtomicBool, Ordering};

use rustix::fs::{Advice, fadvise};

use crate::bench::{Bench, CACHE, median};
use crate::load::{Keys, Protocol};
use crate::report::{Report, figure, mebibytes};
use crate::server::{Peer, Server};

const READERS: u64 = 4;

/// One round: the p99 alone, the p99 beside the other work, and how much of that was done.
type Round = [f64; 3];

pub fn cold_reads(bench: &Bench, report: &mut Report) {
    let hot = Keys::new("hot", 1 << 10, bench.scaled(1000));
    // Several times the hot tier, and read in order, so that none is still in it when its turn comes.
    let cold = Keys::new("cold", 128 << 10, bench.scaled(4000));
    for server in bench.start_all(&[Peer::CacheMaster, Peer::Nginx], &bench.setup()) {
        cold.fill(&server);
        hot.fill(&server);
        nix::unistd::sync();
        let round = |_| {
            let usual = bench.measure(&server, &hot).p99;
            let before = server.disk_reads();
            let disturbed = while_reading(&server, &cold, || bench.measure(&server, &hot).p99);
            [usual, disturbed, mebibytes(server.disk_reads() - before)]
        };
        let rounds: Vec<_> = (0..bench.options.rounds).map(round).collect();
        tabulate(report, server.peer, ("cold reads", "MiB read from the device"), &rounds);
    }
}

/// Runs `job` while other clients read `cold`, whose files are dropped from the page cache for each pass.
fn while_reading(server: &Server, cold: &Keys, job: impl FnOnce() -> f64) -> f64 {
    struct SetOnDrop<'a>(&'a AtomicBool);
    impl Drop for SetOnDrop<'_> {
        fn drop(&mut self) {
            self.0.store(true, Ordering::Relaxed);
        }
    }
    let mut files = server.proxy.cache_files();
    files.retain(|path| path.metadata().is_ok_and(|file| file.len() > cold.size));
    let forget = || {
        files
            .iter()
            .for_each(|path| fadvise(File::open(path).unwrap(), 0, None, Advice::DontNeed).unwrap())
    };
    let done = AtomicBool::new(false);
    let is_wanted = || !done.load(Ordering::Relaxed);
    let read = |reader: usize| {
        let mut client = server.proxy.connect();
        let indexes = (reader as u64..cold.count).step_by(READERS as usize);
        indexes.take_while(|_| is_wanted()).for_each(|index| cold.fetch(&mut client, index));
    };
    forget();
    std::thread::scope(|scope| {
        scope.spawn(|| {
            while is_wanted() {
                testbed::in_parallel(READERS as usize, read);
                forget();
            }
        });
        let _stop = SetOnDrop(&done);
        job()
    })
}

/// Each round lowers `max_size` of a second zone by a reload, and measures the second that follows.
pub fn eviction(bench: &Bench, report: &mut Report) {
    let (batch, rounds) = (bench.scaled(30_000), u64::from(bench.options.rounds));
    let hot = Keys::new("hot", 1 << 10, bench.scaled(500));
    // With its head, each takes one block of 4 KiB.
    let bulk = Keys::new("bulk", 2 << 10, batch * rounds);
    let setup = |batches: u64| {
        let pacing = "manager_files=1000000 manager_sleep=1ms";
        let parameters = format!(
            "{} {pacing} max_size={}",
            CACHE.replace("=z:", "=bulk:"),
            (batches * batch + 1) * 4096
        );
        bench
            .setup()
            .http(format!("proxy_cache_path %DIR%/bulk levels=1:2 {parameters};"))
            .server("location /2048/ { proxy_pass http://origin; proxy_cache bulk; }")
    };
    for server in bench.start_all(&[Peer::CacheMaster], &setup(2 * rounds)) {
        bulk.fill(&server);
        hot.fill(&server);
        let entries = || server.proxy.zone("bulk")["entries"].as_f64().unwrap();
        let p99_after_reload = || {
            nix::unistd::sync();
            server.proxy.reload();
            let before = entries();
            (bench.measure_with(&server, &hot, Protocol::Plain, 1).p99, before - entries())
        };
        let usual: Vec<_> = (0..rounds).map(|_| p99_after_reload().0).collect();
        let round = |(batches, usual)| {
            server.proxy.configure(|_| setup(batches));
            let (disturbed, evicted) = p99_after_reload();
            [usual, disturbed, evicted]
        };
        let rounds: Vec<_> = (0..rounds).rev().zip(usual).map(round).collect();
        tabulate(report, server.peer, ("eviction", "entries evicted"), &rounds);
    }
}

fn tabulate(report: &mut Report, peer: Peer, (work, unit): (&str, &str), rounds: &[Round]) {
    let [usual, disturbed, amount] =
        [0, 1, 2].map(|index| median(rounds.iter().map(|round| round[index])));
    let columns = &["beside", "server", "usual p99 ms", "p99 ms", "work in a round"];
    let done = format!("{} {unit}", figure(amount));
    report.table("Hot hits while the disk is busy", columns).row(&[
        &work,
        &peer.name(),
        &figure(usual),
        &figure(disturbed),
        &done,
    ]);
    let what = format!("p99 of hot hits beside {work}, against its usual value");
    match peer {
        Peer::CacheMaster if amount > 0.0 => report.at_most(what, disturbed / usual, 2.0, "×"),
        Peer::CacheMaster => report.target(what, format!("void: {done}"), "≤ 2.00×", false),
        _ => {}
    }
}
