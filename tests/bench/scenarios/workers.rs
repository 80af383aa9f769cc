//! What a second worker costs in the zone's locks and counters, and how connections spread.

use testbed::process;

use crate::bench::Bench;
use crate::load::{Keys, Sample};
use crate::report::{Report, figure};
use crate::server::{Peer, Server};

const CONNECTIONS: usize = 200;

pub fn run(bench: &Bench, report: &mut Report) {
    // With only two cores, the second worker shares the load's. Both servers may use both cores.
    let cores = format!("{},{}", bench.cores[0], bench.cores.get(2).unwrap_or(&bench.cores[1]));
    let setup = bench.setup().wrapper(&["taskset", "-c", &cores]);
    let start =
        |workers| bench.start_all(&[Peer::CacheMaster], &setup.clone().workers(workers)).pop();
    let [Some(one), Some(two)] = [1, 2].map(start) else { return };

    let spread = spread(&two);
    let busiest = 100.0 * spread[0].max(spread[1]) as f64 / CONNECTIONS as f64;
    report.at_most(
        format!("two workers: the larger share of {CONNECTIONS} connections"),
        busiest,
        60.0,
        "%",
    );

    for (what, count) in [("one key", 1), ("10,000 keys", 10_000)] {
        let keys = Keys::new("key", 1 << 10, bench.scaled(count));
        let servers = [&one, &two];
        servers.iter().for_each(|server| keys.fill(server));
        let rounds: Vec<_> =
            (0..bench.options.rounds).map(|_| servers.map(|it| bench.measure(it, &keys))).collect();
        for workers in [1, 2] {
            let median =
                Sample::median(&rounds.iter().map(|round| round[workers - 1]).collect::<Vec<_>>());
            let [cpu, rate, p99] = [median.cpu, median.per_second, median.p99].map(figure);
            let table = report.table(
                "One worker and two",
                &["hits on", "workers", "CPU µs", "requests/s", "p99 ms"],
            );
            table.row(&[&what, &workers, &cpu, &rate, &p99]);
        }
    }
}

/// How many of a burst of connections each worker holds.
fn spread(server: &Server) -> Vec<usize> {
    let workers = server.workers();
    let sockets = |&pid: &u32| {
        process::open_files(pid)
            .iter()
            .filter(|it| it.to_string_lossy().starts_with("socket:"))
            .count()
    };
    let key = Keys::new("key", 1 << 10, 1);
    key.fill(server);
    let before: Vec<_> = workers.iter().map(sockets).collect();
    let mut clients: Vec<_> = (0..CONNECTIONS).map(|_| server.proxy.connect()).collect();
    clients.iter_mut().for_each(|client| key.fetch(client, 0));
    workers
        .iter()
        .map(sockets)
        .zip(before)
        .map(|(now, before)| now.saturating_sub(before))
        .collect()
}
