//! Many clients want one cold object from a slow origin.

use std::sync::Barrier;
use std::time::{Duration, Instant};

use testbed::{Origin, Reply, Request, assert_seeded, in_parallel};

use crate::bench::{Bench, median, quantile};
use crate::report::{Report, figure};
use crate::server::{Peer, Server};

const CLIENTS: usize = 100;
const SIZE: usize = 256 << 10;

pub fn run(bench: &Bench, report: &mut Report) {
    let origin = Origin::start(|_| {
        std::thread::sleep(Duration::from_millis(150));
        let reply = Reply::seeded(1, SIZE).max_age(3600);
        reply.drip(SIZE / 100, Duration::from_millis(10))
    });
    let setup = bench.setup().origin(&origin).location("proxy_cache_lock on;");
    for server in bench.start_all(&[Peer::CacheMaster, Peer::Nginx, Peer::Varnish], &setup) {
        let before = origin.count();
        let rounds: Vec<_> = (0..bench.options.rounds)
            .map(|round| stampede(&server, &format!("/{round}")))
            .collect();
        let fetches = (origin.count() - before) as f64 / rounds.len() as f64;
        let [typical, slowest, whole] =
            [0, 1, 2].map(|index| figure(median(rounds.iter().map(|round| round[index]))));
        let title = "100 clients on one cold object (the origin takes 150 ms to answer and 1 s for the body)";
        let columns = &[
            "server",
            "first byte of the body, median ms",
            "slowest ms",
            "last byte, slowest ms",
            "fetches",
        ];
        report.table(title, columns).row(&[
            &server.peer.name(),
            &typical,
            &slowest,
            &whole,
            &fetches,
        ]);
        if server.peer == Peer::CacheMaster {
            report.target("collapse: fetches for 100 clients", fetches, 1, fetches == 1.0);
        }
    }
}

/// Milliseconds to the first byte for the median and the slowest client, and to the last byte.
fn stampede(server: &Server, target: &str) -> [f64; 3] {
    let clients: Vec<_> =
        (0..CLIENTS).map(|_| std::sync::Mutex::new(server.proxy.connect())).collect();
    let together = Barrier::new(CLIENTS);
    let results = in_parallel(CLIENTS, |index| {
        let mut client = clients[index].lock().unwrap();
        together.wait();
        let start = Instant::now();
        client.begin(Request::get(target)).read_body(1);
        let first = start.elapsed();
        let body = client.response().body;
        ([first, start.elapsed()].map(|time| time.as_secs_f64() * 1e3), body)
    });
    results.iter().for_each(|(_, body)| assert_seeded(body, 1, SIZE));
    let times = |index: usize| results.iter().map(move |(times, _)| times[index]);
    [median(times(0)), quantile(times(0), 1.0), quantile(times(1), 1.0)]
}
