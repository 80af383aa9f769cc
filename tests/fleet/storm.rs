//! Instances and servers die during a stream of purges, while clients check every response.

use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::time::{Duration, Instant};

use testbed::{
    Nats, Origin, PATIENCE, Proxy, Reply, Request, Signal, free_port, process, wait_until,
};

use crate::{guide, has_company, name_of, purge_request, setup, stream_request};

const OBJECTS: usize = 6;
const INSTANCES: usize = 3;

type Versions = [AtomicU64; OBJECTS];

struct Storm {
    fleet: [Proxy; INSTANCES],
    /// What the origin has. A version is purged after it has been replaced.
    current: Arc<Versions>,
    /// For each instance, the version whose predecessors it has acknowledged the purge of.
    acknowledged: [Versions; INSTANCES],
    /// For each instance, the oldest version that it may still serve.
    floor: [Versions; INSTANCES],
    purges: AtomicU64,
    hits: AtomicU64,
    is_over: AtomicBool,
    _origin: Origin,
}

/// Ends the other threads, also after a panic.
struct Ending<'a>(&'a AtomicBool);

impl Drop for Ending<'_> {
    fn drop(&mut self) {
        self.0.store(true, SeqCst);
    }
}

impl Storm {
    /// Runs `faults` beside the purges and the clients.
    fn run(urls: &str, faults: impl FnOnce(&Storm)) {
        let current = Arc::new(Versions::default());
        let versions = current.clone();
        let origin = Origin::start(move |request| {
            let object: usize = request.target[1..].parse().unwrap();
            Reply::ok(versions[object].load(SeqCst).to_string()).max_age(600)
        });
        let fleet = std::array::from_fn(|index| {
            let name = name_of(index);
            let arguments = format!("{urls} name={name} credentials=login start_wait=0");
            setup(&origin, &arguments).file("login", "cache:CHANGE-ME").start()
        });
        let storm = Storm {
            fleet,
            current,
            acknowledged: Default::default(),
            floor: Default::default(),
            purges: 0.into(),
            hits: 0.into(),
            is_over: false.into(),
            _origin: origin,
        };
        std::thread::scope(|scope| {
            let _ending = Ending(&storm.is_over);
            scope.spawn(|| storm.repeat(40, Storm::purge));
            scope.spawn(|| storm.repeat(5, Storm::read));
            storm.confirm();
            faults(&storm);
        });
        // With the purges over, nothing that was acknowledged may be missing anywhere.
        storm.confirm();
        (0..INSTANCES * OBJECTS).for_each(|it| storm.read(it / OBJECTS, it % OBJECTS));
        assert!(storm.hits.load(SeqCst) > 50);
    }

    fn repeat(&self, pause: u64, step: fn(&Storm, usize, usize)) {
        let mut random = fastrand::Rng::with_seed(pause);
        while !self.is_over.load(SeqCst) {
            step(self, random.usize(..INSTANCES), random.usize(..OBJECTS));
            std::thread::sleep(Duration::from_millis(pause));
        }
    }

    /// Each object is purged through one instance only, so that no other purge hides a lost one.
    fn purge(&self, _: usize, object: usize) {
        let (instance, version) =
            (object % INSTANCES, self.current[object].fetch_add(1, SeqCst) + 1);
        let answer = self.fleet[instance].try_send(purge_request(&format!("/{object}")));
        if let Ok(answer) = answer {
            assert!(matches!(answer.status, 200 | 404), "{answer:?}");
            self.acknowledged[instance][object].store(version, SeqCst);
            self.floor[instance][object].fetch_max(version, SeqCst);
            self.purges.fetch_add(1, SeqCst);
        }
    }

    fn read(&self, instance: usize, object: usize) {
        let floor = self.floor[instance][object].load(SeqCst);
        if let Ok(response) = self.fleet[instance].try_send(Request::get(&format!("/{object}"))) {
            let version: u64 = response.text().parse().unwrap();
            assert!(version >= floor, "{} is before {floor}: {response:?}", name_of(instance));
            self.hits.fetch_add((response.cache_status() == "HIT").into(), SeqCst);
        }
    }

    /// Has every instance confirm what every other has acknowledged.
    fn confirm(&self) {
        testbed::in_parallel(INSTANCES, |sender| {
            let (instance, began) = (&self.fleet[sender], Instant::now());
            let versions = loop {
                let versions = self.acknowledged[sender].each_ref().map(|it| it.load(SeqCst));
                if has_company(instance, INSTANCES) {
                    let outcome = instance.run(&["purge", "--key", "/none", "--wait", "5"]);
                    if outcome.code == Some(0) && outcome.stderr.is_empty() {
                        break versions;
                    }
                }
                // A cluster may need several elections.
                assert!(began.elapsed() < 4 * PATIENCE, "{}", crate::status(instance));
                std::thread::sleep(Duration::from_millis(200));
            };
            for (floor, version) in self.floor.iter().flat_map(|it| it.iter().zip(versions)) {
                floor.fetch_max(version, SeqCst);
            }
        });
    }

    fn let_purges_pass(&self) {
        let goal = self.purges.load(SeqCst) + 20;
        wait_until("more purges", || self.purges.load(SeqCst) >= goal);
    }
}

#[test]
#[ignore = "needs nats-server"]
fn no_instance_serves_what_it_confirmed_the_purge_of_whatever_dies() {
    let nats = Nats::started();
    Storm::run(&nats.url(), |storm| {
        let [a, b, c] = &storm.fleet;
        a.kill_all();
        storm.let_purges_pass();
        a.start();
        storm.confirm();

        // With no bus to catch up from, what it confirmed has to be on its disk.
        nats.kill();
        b.kill_all();
        b.zone_files().iter().for_each(|zone| std::fs::remove_file(zone).unwrap());
        b.start();
        storm.let_purges_pass();
        nats.start();
        storm.confirm();

        process::kill(c.pids_of("cache-manager")[0], Signal::SIGKILL);
        a.reload();
        storm.let_purges_pass();
        storm.confirm();

        stream_request(&nats, "DELETE");
        storm.let_purges_pass();
    });
}

#[test]
#[ignore = "needs nats-server"]
fn the_guides_cluster_goes_on_without_its_leader() {
    let routes = [(); 3].map(|()| format!("127.0.0.1:{}", free_port()));
    let servers = [0, 1, 2].map(|index| {
        let mut text = guide("nats", "cluster")
            .replace("nats1", &format!("nats{index}"))
            .replace("10.0.0.21:4222", "%LISTEN%")
            .replace("listen: 10.0.0.21:6222", &format!("listen: {}", routes[index]))
            .replace("/var/lib/nats", "%DIR%");
        for (number, route) in routes.iter().enumerate() {
            text = text.replace(&format!("10.0.0.2{}:6222", number + 1), route);
        }
        assert!(!text.contains("10.0.0."), "{text}");
        Nats::prepare(&text).with_login("cache", "CHANGE-ME")
    });
    servers.iter().for_each(Nats::start);
    Storm::run(&servers.each_ref().map(Nats::url).join(","), |storm| {
        let info = stream_request(&servers[0], "INFO");
        assert_eq!(info["config"]["num_replicas"], 3);
        let leader = info["cluster"]["leader"].as_str().unwrap();
        let leader = &servers[leader["nats".len()..].parse::<usize>().unwrap()];
        leader.kill();
        storm.let_purges_pass();
        storm.confirm();
        leader.start();
        storm.let_purges_pass();
        storm.confirm();
        for instance in &storm.fleet {
            assert_eq!(crate::status(instance)["history_losses"], 0);
        }
    });
}
