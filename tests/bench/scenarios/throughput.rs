//! CPU per request, beside the peers.

use std::process::Command;

use testbed::{Outcome, Setup};

use crate::bench::Bench;
use crate::chart::Group;
use crate::load::{Keys, Protocol, Sample};
use crate::report::{Report, figure, mebibytes};
use crate::server::Peer::{self, *};
use crate::server::Server;
use crate::syscalls;

pub struct Workload {
    pub name: &'static str,
    size: u64,
    /// Zero makes every key new.
    keys: u64,
    protocol: Protocol,
    access_log: bool,
    peers: &'static [Peer],
    /// Requests per CPU second, as a multiple of the best rival's.
    target: f64,
}

const HIT_1K: Workload = Workload {
    name: "hit-1k",
    size: 1 << 10,
    keys: 10_000,
    protocol: Protocol::Plain,
    access_log: false,
    peers: &[CacheMaster, Nginx, NginxTuned, Varnish, BareLoop],
    target: 2.0,
};
const HIT_1M: Workload =
    Workload { name: "hit-1m", size: 1 << 20, keys: 100, target: 1.2, ..HIT_1K };
const CACHES: &[Peer] = &[CacheMaster, Nginx, NginxTuned, Varnish];
const WITH_NGINX: &[Peer] = &[CacheMaster, Nginx, NginxTuned];

pub const WORKLOADS: &[Workload] = &[
    HIT_1K,
    Workload { name: "tail-4k", size: 4 << 10, keys: 100_000, target: 1.8, ..HIT_1K },
    Workload { name: "hit-64k", size: 64 << 10, keys: 2000, target: 1.5, ..HIT_1K },
    HIT_1M,
    Workload { name: "miss-4k", size: 4 << 10, keys: 0, peers: CACHES, target: 1.1, ..HIT_1K },
    Workload { name: "hit-1k-log", access_log: true, peers: WITH_NGINX, target: 1.8, ..HIT_1K },
    Workload {
        name: "hit-1k-tls",
        protocol: Protocol::Tls,
        peers: WITH_NGINX,
        target: 1.3,
        ..HIT_1K
    },
    Workload {
        name: "hit-1k-h2",
        protocol: Protocol::Http2,
        peers: WITH_NGINX,
        target: 1.3,
        ..HIT_1K
    },
    Workload { name: "hit-1m-tls", protocol: Protocol::Tls, peers: WITH_NGINX, ..HIT_1M },
];

pub fn run(bench: &Bench, report: &mut Report, workload: &Workload) {
    let keys = Keys::new("key", workload.size, bench.scaled(workload.keys));
    let servers = bench.start_all(workload.peers, &setup(bench, workload));
    let measure = |server: &Server, seconds| {
        // What one server left unwritten must not slow the next.
        nix::unistd::sync();
        bench.measure_with(server, &keys, workload.protocol, seconds)
    };
    let caches = || servers.iter().filter(|server| server.peer != BareLoop);
    caches().for_each(|server| keys.fill(server));
    for server in caches() {
        // Some hosts drop pages that lay idle while the others were filled.
        keys.fill(server);
        measure(server, 1);
    }

    let mut samples = vec![Vec::new(); servers.len()];
    for round in 0..bench.options.rounds as usize {
        for index in (0..servers.len()).map(|turn| (turn + round) % servers.len()) {
            let sample = measure(&servers[index], bench.options.seconds);
            eprintln!(
                "  {:12} {:>6} µs {:>8}/s",
                servers[index].peer.name(),
                figure(sample.cpu),
                figure(sample.per_second)
            );
            samples[index].push(sample);
        }
    }
    tabulate(report, workload, &servers, &samples);

    for server in
        servers.iter().filter(|server| !bench.options.no_syscalls && server.peer != BareLoop)
    {
        let calls = syscalls::per_request(server, || measure(server, 1).requests);
        let calls =
            calls.unwrap_or_else(|| "not counted: strace is missing or may not attach".to_owned());
        let table = report.table("System calls", &["workload", "server", "per request"]);
        table.row(&[&workload.name, &server.peer.name(), &calls]);
    }
}

fn setup(bench: &Bench, workload: &Workload) -> Setup {
    let setup = bench.setup().http(if workload.access_log {
        "access_log access.log combined;"
    } else {
        ""
    });
    if workload.protocol == Protocol::Plain {
        return setup;
    }
    let request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=localhost -keyout - -out -";
    let pem = Outcome::of(Command::new("openssl").args(request.split(' '))).success();
    let http2 = if workload.protocol == Protocol::Http2 { "http2" } else { "" };
    setup.file("tls.pem", pem).server(format!(
        "listen 127.0.0.1:%PORT2% ssl {http2}; ssl_protocols TLSv1.3; ssl_certificate tls.pem; ssl_certificate_key tls.pem;"
    ))
}

fn tabulate(report: &mut Report, workload: &Workload, servers: &[Server], samples: &[Vec<Sample>]) {
    let name = workload.name;
    let medians: Vec<_> =
        servers.iter().zip(samples).map(|(server, it)| (server.peer, Sample::median(it))).collect();
    let rivals = || medians.iter().filter(|(peer, _)| peer.is_rival()).map(|(_, sample)| sample);
    let best = rivals().map(|it| it.cpu).reduce(f64::min);

    let columns =
        &["workload", "server", "CPU µs", "range", "ratio", "requests/s", "p99 ms", "memory MiB"];
    for ((server, rounds), (peer, median)) in servers.iter().zip(samples).zip(&medians) {
        let range = [f64::min, f64::max]
            .map(|pick| figure(rounds.iter().map(|it| it.cpu).fold(median.cpu, pick)));
        let ratio = best.map_or(String::new(), |best| format!("{:.2}×", best / median.cpu));
        let [cpu, rate, p99, memory] =
            [median.cpu, median.per_second, median.p99, mebibytes(server.memory())].map(figure);
        let table = report.table("Cost of a request", columns);
        table.row(&[&name, &peer.name(), &cpu, &range.join("–"), &ratio, &rate, &p99, &memory]);
    }

    let (Some(best), Some((_, product))) =
        (best, medians.iter().find(|(peer, _)| *peer == CacheMaster))
    else {
        return;
    };
    report.at_least(
        format!("{name}: requests per CPU second, against the best peer"),
        best / product.cpu,
        workload.target,
        "×",
    );
    let best_p99 = rivals().map(|it| it.p99).fold(f64::INFINITY, f64::min);
    report.at_most(format!("{name}: p99, against the best peer's"), product.p99, best_p99, " ms");
    report.chart.push(Group {
        name,
        best,
        cpu: medians.iter().map(|(peer, sample)| (*peer, sample.cpu)).collect(),
    });
}
