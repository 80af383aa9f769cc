//! CPU per request and latency, beside the peers.

use super::workloads::Workload;
use crate::bench::{Bench, median};
use crate::chart::Group;
use crate::load::{Keys, Sample};
use crate::report::{Report, figure, mebibytes};
use crate::server::Peer::{self, *};
use crate::server::Server;
use crate::{fixed_rate, syscalls};

/// The fixed rate is this share of the slower server's most, so that the clients can keep to it too.
const SHARE_OF_MOST: f64 = 0.25;

pub fn run(bench: &Bench, report: &mut Report, workload: &Workload) {
    let keys = workload.keys(bench);
    let start = |&peer: &Peer| bench.start_all(&[peer], &workload.setup(bench, peer));
    let servers: Vec<_> = workload.peers.iter().flat_map(start).collect();
    let measure = |server: &Server, seconds| {
        if keys.count > 0 {
            server.bring_files_into_memory();
        }
        // What one server left unwritten must not slow the next.
        nix::unistd::sync();
        bench.measure_with(server, &keys, workload.protocol, seconds)
    };
    let caches = || servers.iter().filter(|server| server.peer != BareLoop);
    caches().for_each(|server| keys.fill(server));
    for server in caches() {
        keys.fill(server);
        measure(server, 1);
    }

    let mut samples = vec![Vec::new(); servers.len()];
    let mut most_stored = vec![None; servers.len()];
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
            most_stored[index] =
                most_stored[index].max(workload.max_size.map(|_| servers[index].stored()));
        }
    }
    tabulate(report, workload, &servers, &samples);
    for (server, stored) in servers.iter().zip(most_stored) {
        if let (Some(max_size), Some(stored @ 1..)) = (workload.max_size, stored) {
            let columns =
                &["workload", "server", "max_size MiB", "most on disk after a round, MiB"];
            let [max_size, stored] = [max_size, stored].map(|bytes| figure(mebibytes(bytes)));
            let table = report.table("Keeping to the limit", columns);
            table.row(&[&workload.name, &server.peer.name(), &max_size, &stored]);
        }
    }
    if !bench.options.no_latency {
        let measured: Vec<_> =
            servers.iter().zip(samples.iter().map(|it| Sample::median(it))).collect();
        latency(bench, report, workload, &keys, &measured);
    }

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

/// The product beside nginx, at one rate.
fn latency(
    bench: &Bench,
    report: &mut Report,
    workload: &Workload,
    keys: &Keys,
    measured: &[(&Server, Sample)],
) {
    let of = |peer| measured.iter().find(|(server, _)| server.peer == peer);
    let (Some(ours), Some(theirs)) = (of(CacheMaster), of(Nginx)) else { return };
    let rate = ours.1.per_second.min(theirs.1.per_second) * SHARE_OF_MOST;
    let p99 = |server: &Server| {
        if keys.count > 0 {
            server.bring_files_into_memory();
        }
        nix::unistd::sync();
        fixed_rate::p99(server, keys, workload.protocol, rate, bench.options.seconds)
    };
    let rounds: Vec<_> = (0..bench.options.rounds).map(|_| [ours.0, theirs.0].map(p99)).collect();
    let [ours, theirs] = [0, 1].map(|server| median(rounds.iter().map(|it| it[server])));
    let columns = &["workload", "requests/s", "cache-master p99 ms", "nginx p99 ms"];
    let [rate, our_p99, their_p99] = [rate, ours, theirs].map(figure);
    let table = report.table("Latency at a fixed rate", columns);
    table.row(&[&workload.name, &rate, &our_p99, &their_p99]);
    report.at_most(
        format!("{}: p99 at a fixed rate, against nginx's", workload.name),
        ours,
        theirs,
        " ms",
    );
}

fn tabulate(report: &mut Report, workload: &Workload, servers: &[Server], samples: &[Vec<Sample>]) {
    let name = workload.name;
    let medians: Vec<_> =
        servers.iter().zip(samples).map(|(server, it)| (server.peer, Sample::median(it))).collect();
    let rivals = || medians.iter().filter(|(peer, _)| peer.is_rival()).map(|(_, sample)| sample);
    let best = rivals().map(|it| it.cpu).reduce(f64::min);

    let columns = &["workload", "server", "CPU µs", "range", "ratio", "requests/s", "memory MiB"];
    for ((server, rounds), (peer, median)) in servers.iter().zip(samples).zip(&medians) {
        let range = [f64::min, f64::max]
            .map(|pick| figure(rounds.iter().map(|it| it.cpu).fold(median.cpu, pick)));
        let ratio = best.map_or(String::new(), |best| format!("{:.2}×", best / median.cpu));
        let [cpu, rate, memory] =
            [median.cpu, median.per_second, mebibytes(server.memory())].map(figure);
        let table = report.table("Cost of a request", columns);
        table.row(&[&name, &peer.name(), &cpu, &range.join("–"), &ratio, &rate, &memory]);
    }

    let cpu_of = |peers: &[Peer]| {
        let among = medians.iter().filter(|(peer, _)| peers.contains(peer));
        among.map(|(peer, sample)| (peer.name(), sample.cpu)).min_by(|a, b| a.1.total_cmp(&b.1))
    };
    let (Some(best), Some((_, product))) = (best, cpu_of(&[CacheMaster])) else { return };
    for &(peers, target) in workload.targets {
        if let Some((peer, cpu)) = cpu_of(peers) {
            let what = format!("{name}: requests per CPU second, against {peer}");
            report.at_least(what, cpu / product, target, "×");
        }
    }
    report.chart.push(Group {
        name,
        best,
        cpu: medians.iter().map(|(peer, sample)| (*peer, sample.cpu)).collect(),
    });
}
