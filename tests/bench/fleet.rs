//! How long a purge takes to hold on every instance of a fleet, alone and among 1,000 a second.
//!
//! `cargo bench --bench fleet -- [INSTANCES...]`. It needs `nats-server`. The caches are in `$TMPDIR`,
//! whose syncs are much of the time.
//!
//! The timed purges have a zone to themselves, so each shows as a change of that zone's purge word.

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::thread::{scope, sleep};
use std::time::{Duration, Instant};

use serde_json::Value;
use testbed::{Nats, Origin, PATIENCE, Proxy, Reply, Request, Setup, in_parallel, wait_until};

const RUN: Duration = Duration::from_secs(10);
const RATE: u32 = 1000;
const CLIENTS: u32 = 20;
/// Between timed purges. It is no multiple of the product's own intervals.
const PAUSE: Duration = Duration::from_millis(17);
/// Where docs/formats.md puts it.
const PURGE_WORD: u64 = 40;

fn main() {
    let arguments = std::env::args().skip(1).filter(|word| !word.starts_with("--"));
    let mut sizes: Vec<usize> = arguments.map(|it| it.parse().expect("a fleet's size")).collect();
    if sizes.is_empty() {
        sizes = vec![3, 30];
    }
    println!(
        "| instances | other purges | a second | timed | median, ms | p99, ms | most, ms | drained in, ms |"
    );
    println!("|---|---|---|---|---|---|---|---|");
    for size in sizes {
        let fleet = Fleet::start(size);
        fleet.measure("none", &[]);
        fleet.measure("to one instance", &fleet.instances[..1]);
        fleet.measure("to all in turn", &fleet.instances);
    }
}

struct Fleet {
    instances: Vec<Proxy>,
    /// The timed zone of each.
    zones: Vec<File>,
    _nats: Nats,
    _origin: Origin,
}

impl Fleet {
    fn start(size: usize) -> Fleet {
        let (origin, nats) = (Origin::start(|_| Reply::ok("page").max_age(600)), Nats::started());
        let start = |number| {
            Setup::caching(&origin)
                .http("proxy_cache_path %DIR%/timed keys_zone=timed:1m;")
                .http(format!("cache_fleet {} name=n{number};", nats.url()))
                .http("map $request_method $purge { PURGE 1; } proxy_cache_purge $purge;")
                .server("location /timed { proxy_pass http://%ORIGIN%; proxy_cache timed; }")
                .server("location /cache/ { cache_dashboard; }")
                .start()
        };
        let instances: Vec<_> = (0..size).map(start).collect();
        for instance in &instances {
            wait_until("the fleet to meet", || {
                let status = status(instance);
                status["connected"] == true && status["instances"].as_array().unwrap().len() == size
            });
        }
        let zone = |instance: &Proxy| {
            let mut files = instance.zone_files().into_iter();
            File::open(files.find(|it| it.to_string_lossy().contains(".timed.")).unwrap()).unwrap()
        };
        let zones = instances.iter().map(zone).collect();
        Fleet { instances, zones, _nats: nats, _origin: origin }
    }

    fn measure(&self, label: &str, loaded: &[Proxy]) {
        self.instances.iter().for_each(|instance| drop(instance.get("/timed")));
        let (before, began) =
            (self.instances.iter().map(purges_of).collect::<Vec<_>>(), Instant::now());
        let (mut times, (others, ended)) = scope(|scope| {
            let load = scope.spawn(|| (load(loaded), Instant::now()));
            let mut times = Vec::new();
            for sender in self.instances.iter().cycle().take_while(|_| began.elapsed() < RUN) {
                times.push(self.time_a_purge(sender));
                sleep(PAUSE);
            }
            (times, load.join().unwrap())
        });
        for (instance, before) in self.instances.iter().zip(before) {
            let all = before + others + times.len() as u64;
            wait_until("every purge to arrive", || purges_of(instance) >= all);
        }
        let drained = ended.max(began + RUN).elapsed();
        assert!(self.instances.iter().all(|it| it.get("/timed").cache_status() == "MISS"));

        times.sort();
        let at = |share: f64| times[(times.len() as f64 * share).ceil() as usize - 1];
        let [median, p99, most, drained] =
            [at(0.5), at(0.99), at(1.0), drained].map(|time| time.as_secs_f64() * 1e3);
        println!(
            "| {} | {label} | {:.0} | {} | {median:.1} | {p99:.1} | {most:.1} | {drained:.0} |",
            self.instances.len(),
            others as f64 / RUN.max(ended - began).as_secs_f64(),
            times.len(),
        );
    }

    /// From the sending of the request until the purge holds on the last instance.
    fn time_a_purge(&self, sender: &Proxy) -> Duration {
        let mut waiting: Vec<_> = self.zones.iter().map(|zone| (zone, purge_word(zone))).collect();
        let (mut client, began) = (sender.connect(), Instant::now());
        assert_eq!(client.send(Request::new("PURGE", "/timed")).status, 204);
        loop {
            waiting.retain(|(zone, word)| purge_word(zone) == *word);
            if waiting.is_empty() {
                return began.elapsed();
            }
            assert!(began.elapsed() < PATIENCE, "a purge did not arrive");
            sleep(Duration::from_micros(200));
        }
    }
}

/// Sends purges on a schedule, and returns how many were acknowledged.
fn load(instances: &[Proxy]) -> u64 {
    let began = Instant::now();
    let counts = in_parallel(CLIENTS as usize, |first| {
        let mut clients: Vec<_> = instances.iter().map(Proxy::connect).collect();
        let mut count = 0;
        for number in (first as u32..).step_by(CLIENTS as usize) {
            let due = Duration::from_secs(1) * number / RATE;
            if clients.is_empty() || due.max(began.elapsed()) >= RUN {
                break;
            }
            sleep(due.saturating_sub(began.elapsed()));
            let client = &mut clients[number as usize % instances.len()];
            assert_eq!(client.send(Request::new("PURGE", &format!("/{number}"))).status, 204);
            count += 1;
        }
        count
    });
    counts.into_iter().sum()
}

fn purge_word(zone: &File) -> [u8; 8] {
    let mut word = [0; 8];
    zone.read_exact_at(&mut word, PURGE_WORD).unwrap();
    word
}

fn status(instance: &Proxy) -> Value {
    serde_json::from_slice::<Value>(&instance.get("/cache/?data").body).unwrap()["fleet"].take()
}

/// Those that it has sent to the fleet, and those that it has carried out for it.
fn purges_of(instance: &Proxy) -> u64 {
    let status = status(instance);
    status["sent"].as_u64().unwrap() + status["received"].as_u64().unwrap()
}
