//! A worker's memory.

use testbed::{process, wait_until};

use crate::bench::{Bench, CACHE};
use crate::load::Keys;
use crate::report::{Report, figure, mebibytes};
use crate::server::{Peer, Server};

/// The hot tier and the memory tier.
const TIERS_MIB: f64 = 32.0 + 64.0;
const COLUMNS: &[&str] = &["what", "server", "memory"];
const TITLE: &str = "A worker's memory";

fn worker_memory(server: &Server, field: &str) -> u64 {
    process::memory(server.workers()[0], field).expect("the worker's memory")
}

/// Connections that have had one response. nginx sets most of their memory aside at its start.
pub fn idle_connections(bench: &Bench, report: &mut Report) {
    let (count, key) = (bench.scaled(10_000), Keys::new("key", 1 << 10, 1));
    for server in bench.start_all(&[Peer::CacheMaster, Peer::Nginx], &bench.setup()) {
        let connect = |_| {
            let mut client = server.proxy.connect();
            key.fetch(&mut client, 0);
            client.stream().try_clone().unwrap()
        };
        (0..10).map(connect).for_each(drop);
        let before = worker_memory(&server, "RssAnon");
        let idle: Vec<_> = (0..count).map(connect).collect();
        let each = worker_memory(&server, "RssAnon").saturating_sub(before) as f64 / count as f64;
        let open = process::open_files(server.workers()[0]).len();
        assert!(open >= idle.len(), "{} kept only {open} descriptors open", server.peer.name());

        let what = format!("growth for each of {} idle connections", figure(count as f64));
        report.table(TITLE, COLUMNS).row(&[
            &what,
            &server.peer.name(),
            &format!("{} bytes", figure(each)),
        ]);
        if server.peer == Peer::CacheMaster {
            report.at_most(format!("worker memory: {what}"), each, 2048.0, " bytes");
        }
    }
}

/// The peak, with both tiers full, over a miss and a hit of one large object.
pub fn large_object(bench: &Bench, report: &mut Report) {
    let small = Keys::new("small", 4 << 10, bench.scaled(25_000));
    let large = Keys::new("large", bench.scaled(5_000_000_000), 1);
    for server in bench.start_all(&[Peer::CacheMaster], &bench.setup()) {
        (0..3).for_each(|_| small.fill(&server));
        let before = bench.origin_requests();
        (0..2).for_each(|_| large.fetch(&mut server.proxy.connect(), 0));
        assert_eq!(
            bench.origin_requests() - before,
            1,
            "the large object was not cached; is there room for it?"
        );

        let peak = mebibytes(worker_memory(&server, "VmHWM"));
        let what =
            format!("peak with full tiers and an object of {} GB", figure(large.size as f64 / 1e9));
        report.table(TITLE, COLUMNS).row(&[
            &what,
            &server.peer.name(),
            &format!("{} MiB", figure(peak)),
        ]);
        report.at_most(format!("worker memory: {what}"), peak, TIERS_MIB + 30.0, " MiB");
    }
}

/// What four workers take in all for one set of small objects, and read of it after a reload.
pub fn memory_tier(bench: &Bench, report: &mut Report) {
    let keys = Keys::new("key", 8000, bench.scaled((60 << 20) / 8000));
    let setup = bench.setup().workers(4).cache(format!("{CACHE} memory=128m"));
    for server in bench.start_all(&[Peer::CacheMaster], &setup) {
        (0..2).for_each(|_| keys.fill(&server));
        (0..bench.options.rounds).for_each(|_| _ = bench.measure(&server, &keys));
        let what = "four workers with 60 MiB of 8 KB objects in memory=128m";
        report.at_most(what, mebibytes(server.memory()), 190.0, " MiB");
        server.proxy.reload();
        wait_until("the old workers to exit", || server.workers().len() == 4);
        let before = server.file_reads();
        keys.fill(&server);
        let read = mebibytes(server.file_reads().saturating_sub(before));
        report.at_most("read from files to serve them all after a reload", read, 1.0, " MiB");
    }
}
