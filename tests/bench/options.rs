use std::path::PathBuf;

use clap::builder::PossibleValuesParser;
use clap::{Parser, value_parser};

use crate::scenarios;
use crate::server::Peer;

/// Compares cache-master with nginx, Varnish and HAProxy. Files go under $TMPDIR, which should be a real disk.
#[derive(Parser)]
#[command(bin_name = "cargo bench --bench compare --")]
pub struct Options {
    /// What to measure [default: everything]
    #[arg(value_parser = PossibleValuesParser::new(scenarios::all().map(|(name, _)| name)))]
    scenarios: Vec<String>,
    /// The servers to run
    #[arg(
        long,
        value_delimiter = ',',
        default_value = "cache-master,nginx,nginx-tuned,varnish,haproxy,caddy,ngtcp2,bare-loop"
    )]
    pub peers: Vec<Peer>,
    /// Measurements of each figure, of which the median is reported
    #[arg(long, default_value_t = 5, value_parser = value_parser!(u32).range(1..))]
    pub rounds: u32,
    /// The length of one measurement
    #[arg(long, default_value_t = 2, value_parser = value_parser!(u32).range(1..))]
    pub seconds: u32,
    /// Divides the numbers of keys, files and connections, for a quick trial
    #[arg(long, default_value_t = 1, value_parser = value_parser!(u64).range(1..))]
    pub shrink: u64,
    /// Leaves out the count of system calls
    #[arg(long)]
    pub no_syscalls: bool,
    /// Leaves out the rounds at a fixed rate
    #[arg(long)]
    pub no_latency: bool,
    /// The directory of the four programs [default: this build]
    #[arg(long)]
    pub programs: Option<PathBuf>,
    /// For `replay` and `advice-trace`: big-endian 32-bit keys, plain or in an .xz file
    #[arg(long)]
    pub trace: Option<PathBuf>,
    /// Where report.md and performance.svg go
    #[arg(long, default_value = "target/bench")]
    pub output: PathBuf,

    /// Cargo passes this under `cargo bench`.
    #[arg(long, hide = true)]
    pub bench: bool,
    /// Be the bare loop, on this port.
    #[arg(long, hide = true)]
    pub bare_loop: Option<u16>,
}

impl Options {
    pub fn selects(&self, scenario: &str) -> bool {
        self.scenarios.is_empty() || self.scenarios.iter().any(|name| name == scenario)
    }
}
