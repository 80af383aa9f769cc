//! How soon a purge is acknowledged, and what pending purges cost the hits.

use std::time::Instant;

use testbed::Request;

use crate::bench::{Bench, CACHE, quantile};
use crate::load::{Keys, Sample};
use crate::report::{Report, figure};
use crate::server::{Peer, Server};

const PURGES_TIMED: u64 = 100;

pub fn run(bench: &Bench, report: &mut Report) {
    let setup =
        bench.setup().location("proxy_cache_key $uri; proxy_cache_purge PURGE from 127.0.0.1;");
    // This manager sleeps after its first few files, so its rules stay pending.
    let stalled = setup.clone().cache(format!("{CACHE} manager_files=1 manager_sleep=1h"));
    let start = |setup| bench.start_all(&[Peer::CacheMaster], setup).pop();
    let [Some(clean), Some(burdened)] = [&setup, &stalled].map(start) else { return };
    let entries = Keys::new("key", 1 << 10, bench.scaled(200_000));
    [&clean, &burdened].into_iter().for_each(|server| entries.fill(server));
    nix::unistd::sync();

    cost_to_hits(bench, report, [&clean, &burdened], &entries);
    acknowledgement(report, &clean, &entries);
}

fn cost_to_hits(bench: &Bench, report: &mut Report, servers: [&Server; 2], entries: &Keys) {
    let (rules, proxy) = (bench.scaled(10_000), &servers[1].proxy);
    // Each rule only just misses a stored key, which is the most work for the matcher.
    let options = (0..rules).zip(["--key", "--prefix", "--tag"].iter().cycle());
    let options: Vec<_> =
        options.map(|(index, option)| format!("{option}={}x", entries.target(index))).collect();
    let arguments: Vec<_> =
        ["purge"].into_iter().chain(options.iter().map(String::as_str)).collect();
    proxy.run(&arguments).success();

    for keys in [Keys::new("key", entries.size, bench.scaled(10_000)), entries.clone()] {
        servers.iter().for_each(|server| keys.fill(server));
        let rounds: Vec<_> =
            (0..bench.options.rounds).map(|_| servers.map(|it| bench.measure(it, &keys))).collect();
        let [without, with] = [0, 1].map(|at| {
            Sample::median(&rounds.iter().map(|round| round[at]).collect::<Vec<_>>()).cpu
        });
        let [count, rules] = [keys.count, rules].map(|count| figure(count as f64));
        let columns = &["keys requested", "CPU µs with none", "CPU µs with them"];
        report.table("Hits and pending purges", columns).row(&[
            &count,
            &figure(without),
            &figure(with),
        ]);
        let what = format!("{rules} pending purges: added cost of a hit among {count} keys");
        report.at_most(what, 100.0 * (with / without - 1.0), 10.0, "%");
    }
    assert_eq!(
        proxy.read("cache/.purges").lines().count() as u64,
        rules + 1,
        "lines in the journal"
    );
}

/// The manager is sweeping meanwhile, at its default pace.
fn acknowledgement(report: &mut Report, server: &Server, entries: &Keys) {
    let mut client = server.proxy.connect();
    let mut over_http = |request| assert_eq!(client.send(request).status, 200);
    let mut time = |kind: &str, purge: &mut dyn FnMut(&str)| {
        let milliseconds = |index| {
            let begun = Instant::now();
            purge(&entries.target(index));
            begun.elapsed().as_secs_f64() * 1000.0
        };
        let times: Vec<_> = (1..=PURGES_TIMED).map(milliseconds).collect();
        let [median, p99] = [0.5, 0.99].map(|fraction| quantile(times.iter().copied(), fraction));
        let (count, columns) =
            (figure(entries.count as f64), &["purge", "entries", "median ms", "p99 ms"]);
        report.table("Acknowledging a purge", columns).row(&[
            &kind,
            &count,
            &figure(median),
            &figure(p99),
        ]);
        report.at_most(
            format!("{kind} purge among {count} entries: median acknowledgement"),
            median,
            10.0,
            " ms",
        );
    };
    time("HTTP prefix", &mut |target| over_http(Request::new("PURGE", &format!("{target}*"))));
    time("HTTP tag", &mut |target| {
        over_http(Request::new("PURGE", "/").with("Surrogate-Key", target))
    });
    time("shell prefix", &mut |target| {
        assert!(
            server
                .proxy
                .command()
                .args(["purge", "--prefix", target])
                .output()
                .unwrap()
                .status
                .success()
        );
    });
}
