//! What is measured. A scenario is a function in a file of its own, and a line in `OTHERS`.

mod advice;
mod collapse;
mod disks;
mod footprint;
mod http3;
mod index;
mod interference;
mod purging;
mod replay;
mod startup;
mod throughput;
mod workers;
mod workloads;

use crate::bench::Bench;
use crate::report::Report;

type Scenario = Box<dyn Fn(&Bench, &mut Report)>;
type Function = fn(&Bench, &mut Report);

const OTHERS: &[(&str, Function)] = &[
    ("hit-1k-h3", http3::small),
    ("hit-1m-h3", http3::large),
    ("collapse", collapse::run),
    ("cold-reads", interference::cold_reads),
    ("eviction", interference::eviction),
    ("idle", footprint::idle_connections),
    ("large-object", footprint::large_object),
    ("memory-tier", footprint::memory_tier),
    ("workers", workers::run),
    ("index", index::run),
    ("replay", replay::run),
    ("advice-mixed", advice::on_mixed_traffic),
    ("advice-trace", advice::on_a_trace),
    ("purging", purging::run),
    ("startup", startup::run),
    ("huge-object", disks::huge_object),
    ("million-entries", disks::million_entries),
];

/// Every scenario with its name, in the order in which they run.
pub fn all() -> impl Iterator<Item = (&'static str, Scenario)> {
    let workloads = workloads::WORKLOADS.iter().map(|workload| -> (_, Scenario) {
        (workload.name, Box::new(|bench, report| throughput::run(bench, report, workload)))
    });
    workloads.chain(OTHERS.iter().map(|&(name, run)| -> (_, Scenario) { (name, Box::new(run)) }))
}
