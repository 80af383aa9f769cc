//! What every scenario is given.

use std::net::SocketAddr;
use std::process::Command;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use anyhow::ensure;
use nix::sched::{CpuSet, sched_getaffinity, sched_setaffinity};
use nix::sys::resource::{Resource, getrlimit, setrlimit};
use nix::unistd::Pid;
use testbed::{Setup, free_port};

use crate::options::Options;
use crate::origin;
use crate::server::{Peer, Server};

/// Parameters of the cache that every scenario starts from. The loader is not paced, so that nginx's,
/// which starts a minute late, is over before it can weigh on more than one round.
pub const CACHE: &str = "keys_zone=z:64m use_temp_path=off inactive=1h loader_files=1000000";

pub struct Bench {
    pub options: Options,
    /// The cores that this run may use. The first is the servers', the second the load's.
    pub cores: Vec<usize>,
    origin: SocketAddr,
    origin_requests: Arc<AtomicU64>,
    descriptors: u64,
}

impl Bench {
    pub fn new(mut options: Options) -> anyhow::Result<Self> {
        options.programs = options.programs.map(std::path::absolute).transpose()?;
        let (this_thread, mut load_core) = (Pid::from_raw(0), CpuSet::new());
        let allowed = sched_getaffinity(this_thread)?;
        let cores: Vec<_> =
            (0..CpuSet::count()).filter(|&core| allowed.is_set(core) == Ok(true)).collect();
        ensure!(
            cores.len() >= 2,
            "the benchmark needs two cores: one for the server and one for the load"
        );
        // Threads and children inherit both of these.
        load_core.set(cores[1])?;
        sched_setaffinity(this_thread, &load_core)?;
        let descriptors = getrlimit(Resource::RLIMIT_NOFILE)?.1.min(1 << 18);
        setrlimit(Resource::RLIMIT_NOFILE, descriptors, descriptors)?;

        let listener = origin::listen(free_port())?;
        let (origin, origin_requests) = (listener.local_addr()?, Arc::new(AtomicU64::new(0)));
        let requests = origin_requests.clone();
        std::thread::spawn(move || origin::serve(listener, &requests).expect("the origin's loop"));
        Ok(Self { options, cores, origin, origin_requests, descriptors })
    }

    /// One pinned worker that caches the origin in zone `z`: the same text for the product and nginx.
    pub fn setup(&self) -> Setup {
        let setup = Setup::new()
            .set("ORIGIN", self.origin)
            .set("MEBIBYTES", 2048)
            .set("VCL", "")
            .wrapper(&["taskset", "-c", &self.cores[0].to_string()])
            .main("error_log error.log warn;")
            .events(format!("worker_connections {};", self.descriptors.min(12_000)))
            .cache(CACHE)
            .http(
                "sendfile on; keepalive_requests 100000000; keepalive_timeout 300s;
                 upstream origin { server %ORIGIN%; keepalive 128; keepalive_requests 100000000; }
                 proxy_http_version 1.1; proxy_set_header Connection \"\"; proxy_cache z;",
            )
            .location("proxy_pass http://origin;");
        self.options.programs.iter().fold(setup, Setup::programs)
    }

    /// Starts one server. Those that are not like nginx take only `ORIGIN`, `MEBIBYTES` and `VCL` from `setup`.
    pub fn start(&self, peer: Peer, setup: Setup) -> Server {
        let open_files = self.descriptors.saturating_sub(1000).max(100);
        let tuning = format!(
            "open_file_cache max={open_files} inactive=10m; open_file_cache_valid 10m; tcp_nopush on;"
        );
        Server::start(
            peer,
            if peer == Peer::NginxTuned { setup.http(tuning) } else { setup },
            self.cores[0],
        )
    }

    /// Starts those of `peers` that the command line selects.
    pub fn start_all(&self, peers: &[Peer], setup: &Setup) -> Vec<Server> {
        let selected = peers.iter().filter(|peer| self.options.peers.contains(peer));
        selected.map(|&peer| self.start(peer, setup.clone())).collect()
    }

    /// How many requests the origin has answered so far.
    pub fn origin_requests(&self) -> u64 {
        self.origin_requests.load(Ordering::Relaxed)
    }

    /// `count`, made smaller by `--shrink`.
    pub fn scaled(&self, count: u64) -> u64 {
        count.div_ceil(self.options.shrink)
    }

    /// The hardware, versions and settings, for the top of the report.
    pub fn describe(&self) -> String {
        let processors = std::fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
        let model =
            processors.lines().find_map(|line| line.strip_prefix("model name")?.split_once(": "));
        let Options { rounds, seconds, shrink, .. } = self.options;
        let mut facts = vec![
            format!(
                "{}, {} cores",
                model.map_or("Unknown processor", |(_, name)| name),
                self.cores.len()
            ),
            format!("Linux {}", rustix::system::uname().release().to_string_lossy()),
        ];
        facts.extend(
            [
                ("nginx", "-v", "nginx/"),
                ("varnishd", "-V", "varnish-"),
                ("haproxy", "-v", "version "),
                ("wrk", "-v", "/"),
            ]
            .map(version),
        );
        facts.push(format!("medians of {rounds} rounds of {seconds} s"));
        facts.extend((shrink > 1).then(|| format!("**a trial, with sizes divided by {shrink}**")));
        facts.join("; ") + "."
    }
}

fn version((program, flag, marker): (&str, &str, &str)) -> String {
    let output = Command::new(crate::server::installed(program)).arg(flag).output();
    let text = output
        .map(|it| String::from_utf8_lossy(&[it.stdout, it.stderr].concat()).into_owned())
        .unwrap_or_default();
    let number = text.split_once(marker).and_then(|(_, rest)| rest.split([' ', '\n', '-']).next());
    format!("{program} {}", number.unwrap_or("not installed"))
}

/// The value at `fraction` of the way through `values` once sorted.
pub fn quantile(values: impl IntoIterator<Item = f64>, fraction: f64) -> f64 {
    let mut values: Vec<_> = values.into_iter().collect();
    values.sort_by(f64::total_cmp);
    let position = (values.len() - 1) as f64 * fraction;
    let (below, above) = (values[position.floor() as usize], values[position.ceil() as usize]);
    below + (above - below) * position.fract()
}

pub fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    quantile(values, 0.5)
}
