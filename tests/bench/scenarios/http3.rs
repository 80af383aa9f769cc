//! Hits over HTTP/3, beside our own HTTP/2, and beside two servers that have the same bytes as files.

use std::time::{Duration, Instant};

use super::workloads::certificate;
use crate::bench::{Bench, median};
use crate::content::Filler;
use crate::http3_load;
use crate::load::{Keys, Protocol};
use crate::report::{Report, figure};
use crate::server::Peer::{CacheMaster, Caddy, Ngtcp2};
use crate::server::Server;

const SERVER: &str = "listen %LISTEN%; listen %LISTEN% quic; listen 127.0.0.1:%PORT2% ssl http2;
    ssl_protocols TLSv1.3; ssl_certificate tls.pem; ssl_certificate_key tls.pem;";

pub fn small(bench: &Bench, report: &mut Report) {
    run(bench, report, "hit-1k-h3", &Keys::new("key", 1 << 10, bench.scaled(10_000)), Some(2.0));
}

pub fn large(bench: &Bench, report: &mut Report) {
    run(bench, report, "hit-1m-h3", &Keys::new("key", 1 << 20, bench.scaled(100)), None);
}

/// `most` is the multiple of HTTP/2's cost to stay within.
fn run(bench: &Bench, report: &mut Report, name: &str, keys: &Keys, most: Option<f64>) {
    let setup = bench.setup().file("tls.pem", certificate()).server(SERVER);
    let servers = bench.start_all(&[CacheMaster, Caddy, Ngtcp2], &setup);
    servers.iter().for_each(|server| fill(server, keys));
    let over_http2 =
        servers.iter().filter(|server| server.peer == CacheMaster).map(|it| (it, "HTTP/2"));
    let rows: Vec<_> = servers.iter().map(|it| (it, "HTTP/3")).chain(over_http2).collect();
    let measure = |&(server, protocol): &(&Server, &str), seconds| match protocol {
        "HTTP/3" => measure_http3(bench, server, keys, seconds),
        _ => {
            let sample = bench.measure_with(server, keys, Protocol::Http2, seconds);
            [sample.cpu, sample.per_second]
        }
    };
    // The first round only warms up.
    let lengths = [1].into_iter().chain((0..bench.options.rounds).map(|_| bench.options.seconds));
    let rounds: Vec<Vec<_>> =
        lengths.map(|seconds| rows.iter().map(|row| measure(row, seconds)).collect()).collect();

    let mut ours = None;
    for (index, (server, protocol)) in rows.iter().enumerate() {
        let [cpu, rate] = [0, 1].map(|at| median(rounds[1..].iter().map(|round| round[index][at])));
        let table =
            report.table("HTTP/3", &["workload", "server", "protocol", "CPU µs", "requests/s"]);
        table.row(&[&name, &server.peer.name(), protocol, &figure(cpu), &figure(rate)]);
        match (ours, server.peer, most) {
            (None, CacheMaster, _) => ours = Some(cpu),
            (Some(ours), CacheMaster, Some(most)) => {
                report.at_most(
                    format!("{name}: CPU for a request, against HTTP/2"),
                    ours / cpu,
                    most,
                    "×",
                );
            }
            (Some(ours), Caddy | Ngtcp2, _) => {
                let what =
                    format!("{name}: requests per CPU second, against {}", server.peer.name());
                report.at_least(what, cpu / ours, 1.0, "×");
            }
            _ => {}
        }
    }
}

fn fill(server: &Server, keys: &Keys) {
    if server.peer == CacheMaster {
        return keys.fill(server);
    }
    for target in (0..keys.count).map(|index| keys.target(index)) {
        let filler = &Filler::Noise.bytes()[target.len()..keys.size as usize];
        server.proxy.write(&format!("files{target}"), [target.as_bytes(), filler].concat());
    }
}

/// Microseconds of CPU for a request, and requests a second.
fn measure_http3(bench: &Bench, server: &Server, keys: &Keys, seconds: u32) -> [f64; 2] {
    let (fetched_before, seed, start) =
        (bench.origin_requests(), keys.for_round().1, Instant::now());
    let duration = Duration::from_secs(seconds.into());
    let (requests, cpu) =
        server.cpu_during(|| http3_load::run(&server.proxy, keys, duration, seed));
    assert!(requests > 0, "{} answered nothing", server.peer.name());
    assert_eq!(bench.origin_requests(), fetched_before, "hits reached the origin");
    [cpu.as_secs_f64() * 1e6 / requests as f64, requests as f64 / start.elapsed().as_secs_f64()]
}
