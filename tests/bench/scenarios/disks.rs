//! A zone of three disks, which here are directories of one.

use std::time::{Duration, Instant};

use testbed::{Setup, process};

use crate::bench::Bench;
use crate::load::Keys;
use crate::report::{Report, figure, mebibytes};
use crate::server::{Peer, Server};

const DISKS: [&str; 3] = ["cache", "b", "c"];
const TITLE: &str = "Three disks";
const COLUMNS: &[&str] = &["what", "measured"];

fn setup(bench: &Bench) -> Setup {
    bench
        .setup()
        .cache("keys_zone=z:80m levels=1:2 inactive=1d max_size=25g")
        .http("cache_disk z %DIR%/b max_size=25g; cache_disk z %DIR%/c max_size=25g;")
}

/// A worker's peak must not depend on the size of what it stores and sends.
pub fn huge_object(bench: &Bench, report: &mut Report) {
    let Some(server) = bench.start_all(&[Peer::CacheMaster], &setup(bench)).pop() else { return };
    let [small, huge] = [200_000_000, 20_000_000_000].map(|size| {
        let (object, before) = (Keys::new("large", bench.scaled(size), 1), bench.origin_requests());
        let gigabytes = object.size as f64 / 1e9;
        let [miss, hit] = [0, 1]
            .map(|_| figure(gigabytes / seconds(|| object.fetch(&mut server.proxy.connect(), 0))));
        assert_eq!(bench.origin_requests() - before, 1, "it was not cached; is there room for it?");
        let peak = mebibytes(process::memory(server.workers()[0], "VmHWM").expect("a worker"));
        let measured =
            format!("miss {miss} GB/s, hit {hit} GB/s, worker's peak {} MiB", figure(peak));
        report
            .table(TITLE, COLUMNS)
            .row(&[&format!("an object of {} GB", figure(gigabytes)), &measured]);
        peak
    });
    report.at_most(
        "growth of a worker's peak for a hundred times the object",
        huge - small,
        8.0,
        " MiB",
    );
}

pub fn million_entries(bench: &Bench, report: &mut Report) {
    let Some(server) = bench.start_all(&[Peer::CacheMaster], &setup(bench)).pop() else { return };
    let (keys, proxy) = (Keys::new("key", 1 << 10, bench.scaled(1_000_000)), &server.proxy);
    let mut row =
        |what: &str, measured: String| report.table(TITLE, COLUMNS).row(&[&what, &measured]);
    let filling = seconds(|| keys.fill(&server));
    row(
        &format!("storing {} entries", figure(keys.count as f64)),
        format!("{} s", figure(filling)),
    );
    let zone = proxy.zone("z");
    let shares =
        [0, 1, 2].map(|disk| figure(zone["disks"][disk]["entries"].as_f64().expect("a count")));
    row("entries on each disk", shares.join(", "));
    nix::unistd::sync();
    row("hits at random", format!("{} a second", figure(bench.measure(&server, &keys).per_second)));
    row("memory of all processes", format!("{} MiB", figure(mebibytes(server.memory()))));
    for (from, keeps_index) in [("the saved index", true), ("the files", false)] {
        proxy.stop();
        for disk in DISKS.iter().filter(|_| !keeps_index) {
            std::fs::remove_file(proxy.path(disk).join(".cache-master.index"))
                .expect("a saved index");
        }
        row(&format!("warm from {from}"), format!("{} s", figure(seconds(|| warm_up(&server)))));
        assert_eq!(proxy.zone("z")["entries"], keys.count, "entries once warm");
    }
    let capacity = zone["capacity"].as_f64().expect("a capacity");
    let bytes = proxy.zone_files()[0].metadata().expect("a zone").len();
    report.at_least(
        "keys for each MiB of a zone with three disks",
        capacity / mebibytes(bytes),
        13_000.0,
        "",
    );
}

fn warm_up(server: &Server) {
    server.proxy.start();
    while server.proxy.zone("z")["cold"] == true {
        std::thread::sleep(Duration::from_millis(50));
    }
}

fn seconds(job: impl FnOnce()) -> f64 {
    let begun = Instant::now();
    job();
    begun.elapsed().as_secs_f64()
}
