//! Putting load on a server, and checking what it answers.

use std::io::Read;
use std::process::Command;
use std::sync::atomic::{AtomicU64, Ordering};

use flate2::read::GzDecoder;
use testbed::{Client, Request, in_parallel};

use crate::bench::{Bench, median, quantile};
use crate::content;
use crate::server::{Peer, Server};

pub const CONNECTIONS: u64 = 64;
/// For each second of a round. h2load is given a count, since with a duration it sometimes never stops.
const H2_REQUESTS: u64 = 50_000;
const H2_BYTES: u64 = 1 << 30;
const SECURE: &str = "https://127.0.0.1:%PORT2%";

/// A set of the origin's objects, all of one size.
#[derive(Clone)]
pub struct Keys {
    prefix: String,
    pub size: u64,
    /// Zero means that every request is for a new key.
    pub count: u64,
    pub manner: Manner,
}

/// How the keys are asked for.
#[derive(Clone, Copy, PartialEq)]
pub enum Manner {
    Usual,
    Gzip,
    /// The configuration keeps these requests from the cache.
    LoggedIn,
    NewConnection,
}

impl Manner {
    pub fn header(self) -> Option<(&'static str, &'static str)> {
        match self {
            Self::Usual => None,
            Self::Gzip => Some(("Accept-Encoding", "gzip")),
            Self::LoggedIn => Some(("Cookie", "session=1")),
            Self::NewConnection => Some(("Connection", "close")),
        }
    }
}

impl Keys {
    /// The targets `/SIZE/NAME/0` to `/SIZE/NAME/COUNT-1`.
    pub fn new(name: &str, size: u64, count: u64) -> Self {
        Self { prefix: format!("/{size}/{name}/"), size, count, manner: Manner::Usual }
    }

    /// The keys for one round, and a number that no other round has.
    pub fn for_round(&self) -> (Self, u64) {
        static ROUNDS: AtomicU64 = AtomicU64::new(0);
        let round = ROUNDS.fetch_add(1, Ordering::Relaxed);
        let new = (self.count == 0).then(|| Self::new(&format!("new{round}"), self.size, 0));
        (new.unwrap_or_else(|| self.clone()), round)
    }

    /// With wrk's `Host`, since that is part of Varnish's key.
    pub fn request(&self, index: u64, host: impl ToString) -> Request {
        let request = Request::get(&self.target(index)).with("Host", host);
        self.manner.header().into_iter().fold(request, |it, (name, value)| it.with(name, value))
    }

    pub fn target(&self, index: u64) -> String {
        format!("{}{index}", self.prefix)
    }

    /// Requests one object and checks its every byte.
    pub fn fetch(&self, client: &mut Client, index: u64) {
        let (target, mut offset) = (self.target(index), 0);
        let server = client.stream().peer_addr().unwrap();
        let mut check = |piece: &[u8]| {
            let is_right = content::is_right(&target, offset, piece);
            assert!(is_right, "{target} is wrong after byte {offset}");
            offset += piece.len() as u64;
        };
        client.begin(self.request(index, server));
        let response = if self.manner == Manner::Gzip {
            client.finish().inspect(|response| {
                let mut page = Vec::new();
                GzDecoder::new(&response.body[..]).read_to_end(&mut page).expect("gzip");
                check(&page);
            })
        } else {
            client.finish_into(check)
        };
        if self.manner == Manner::NewConnection {
            *client = Client::connect(server.port());
        }
        assert_eq!((response.map(|it| it.status), offset), (Ok(200), self.size), "{target}");
    }

    /// Requests every object once.
    pub fn fill(&self, server: &Server) {
        in_parallel(8, |thread| {
            let mut client = server.proxy.connect();
            (thread as u64..self.count).step_by(8).for_each(|index| self.fetch(&mut client, index));
        });
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Protocol {
    Plain,
    /// This and the next go to `%PORT2%`.
    Tls,
    Http2,
}

/// One measurement, or the medians of several.
#[derive(Clone, Copy)]
pub struct Sample {
    pub requests: u64,
    /// Microseconds of server CPU for each request.
    pub cpu: f64,
    pub per_second: f64,
    /// In milliseconds.
    pub p99: f64,
}

impl Sample {
    pub fn median(samples: &[Self]) -> Self {
        let of = |figure: fn(&Self) -> f64| median(samples.iter().map(figure));
        let requests = of(|it| it.requests as f64) as u64;
        Self {
            requests,
            cpu: of(|it| it.cpu),
            per_second: of(|it| it.per_second),
            p99: of(|it| it.p99),
        }
    }
}

/// What a load generator reports.
pub struct Totals {
    requests: u64,
    failed: u64,
    bytes: u64,
    seconds: f64,
    pub p99_microseconds: f64,
}

impl Bench {
    /// One round over plain HTTP, of the length that the command line sets.
    pub fn measure(&self, server: &Server, keys: &Keys) -> Sample {
        self.measure_with(server, keys, Protocol::Plain, self.options.seconds)
    }

    /// Fails unless every response was a success of the full size, every hit left the origin alone,
    /// every miss reached it, and a sample of bodies is right.
    pub fn measure_with(
        &self,
        server: &Server,
        keys: &Keys,
        protocol: Protocol,
        seconds: u32,
    ) -> Sample {
        let (keys, run) = &keys.for_round();
        let run = *run;
        let (name, fetched_before) = (server.peer.name(), self.origin_requests());
        let (totals, cpu) = server.cpu_during(|| match protocol {
            Protocol::Plain => wrk(server, "http://%LISTEN%", keys, seconds, run),
            Protocol::Tls => wrk(server, SECURE, keys, seconds, run),
            Protocol::Http2 => {
                let requests = self.scaled(H2_REQUESTS.min(H2_BYTES / keys.size));
                h2load(server, keys, requests * u64::from(seconds), run, "")
            }
        });
        let Totals { requests, failed, bytes, seconds, p99_microseconds } = totals;
        assert!(requests > 0 && failed == 0, "{name}: {failed} of {requests} requests failed");
        let least = if keys.manner == Manner::Gzip { keys.size / 10 } else { keys.size };
        assert!(
            bytes >= requests * least,
            "{name}: {bytes} bytes are too few for {requests} responses"
        );
        let fetched = self.origin_requests() - fetched_before;
        let are_hits = keys.count > 0 && keys.manner != Manner::LoggedIn;
        // HAProxy's cache drops the odd object of a large set.
        let excused = if server.peer == Peer::Haproxy { requests / 10_000 } else { 0 };
        let as_meant = if !are_hits { fetched >= requests } else { fetched <= excused };
        assert!(
            as_meant || server.peer == Peer::BareLoop,
            "{name}: {fetched} of {requests} requests reached the origin"
        );

        let (mut client, mut random) = (server.proxy.connect(), fastrand::Rng::with_seed(run));
        let range = 0..if keys.count == 0 { requests } else { keys.count };
        (0..20).for_each(|_| keys.fetch(&mut client, random.u64(range.clone())));
        let cpu = cpu.as_secs_f64() * 1e6 / requests as f64;
        Sample { requests, cpu, per_second: requests as f64 / seconds, p99: p99_microseconds / 1e3 }
    }
}

fn output_of(command: &mut Command) -> String {
    let output = command.output().unwrap_or_else(|error| panic!("cannot run {command:?}: {error}"));
    assert!(output.status.success(), "{command:?}: {output:?}");
    String::from_utf8_lossy(&output.stdout).into_owned()
}

fn wrk(server: &Server, url: &str, keys: &Keys, seconds: u32, seed: u64) -> Totals {
    let (proxy, Keys { prefix, count, .. }) = (&server.proxy, keys);
    proxy.write("keys.lua", include_str!("keys.lua"));
    let header = keys.manner.header().map(|(name, value)| format!(" {name} {value}"));
    let header = header.unwrap_or_default();
    let arguments = format!(
        "-t1 -c{CONNECTIONS} -d{seconds}s --timeout 30s -s keys.lua {url} -- {prefix} {count} {seed}{header}"
    );
    let text = output_of(
        Command::new("wrk").args(proxy.expand(&arguments).split(' ')).current_dir(proxy.prefix()),
    );
    let line = text.lines().find_map(|line| line.strip_prefix("result")).unwrap_or_default();
    let figures: Vec<f64> = line.split_whitespace().filter_map(|word| word.parse().ok()).collect();
    let [requests, failed, bytes, microseconds, p99_microseconds] = figures[..] else {
        panic!("wrk said: {text}")
    };
    let [requests, failed, bytes] = [requests, failed, bytes].map(|figure| figure as u64);
    Totals { requests, failed, bytes, seconds: microseconds / 1e6, p99_microseconds }
}

/// As many requests in flight as with wrk: 16 connections of 4 streams.
pub fn h2load(server: &Server, keys: &Keys, requests: u64, seed: u64, pace: &str) -> Totals {
    let (proxy, base) = (&server.proxy, server.proxy.expand(SECURE));
    let mut urls: Vec<_> =
        (0..keys.count).map(|index| format!("{base}{}\n", keys.target(index))).collect();
    fastrand::Rng::with_seed(seed).shuffle(&mut urls);
    proxy.write("urls", urls.concat());
    proxy.write("latencies", "");
    let arguments = format!(
        "-t1 -c{} -m4 -n{} -N30 -i urls --log-file latencies{pace}",
        CONNECTIONS / 4,
        requests.max(CONNECTIONS)
    );
    let text =
        output_of(Command::new("h2load").args(arguments.split(' ')).current_dir(proxy.prefix()));
    assert!(text.contains("Application protocol: h2"), "h2load said: {text}");
    let before = |label: &str| -> f64 {
        let number = text
            .split_once(label)
            .and_then(|(before, _)| before.rsplit([' ', '(']).next()?.parse().ok());
        number.unwrap_or_else(|| panic!("h2load said: {text}"))
    };
    let latencies = proxy.read("latencies");
    let latencies = latencies.lines().filter_map(|line| line.split('\t').nth(2)?.parse().ok());
    Totals {
        requests: before(" succeeded") as u64,
        failed: before(" failed") as u64,
        bytes: before(") data") as u64,
        seconds: before(" succeeded") / before(" req/s"),
        p99_microseconds: quantile(latencies, 0.99),
    }
}
