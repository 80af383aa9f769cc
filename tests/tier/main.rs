//! Three instances behind HAProxy, with the configuration that docs/tier.md shows.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::process::Command;

use testbed::{Client, Origin, Proxy, Reply, Setup, free_port, process, wait_until};

const GUIDE: &str = include_str!("../../docs/tier.md");
const OBJECTS: usize = 150;

/// The guide's first code block in this language.
fn block(language: &str) -> &'static str {
    GUIDE
        .split_once(&format!("```{language}\n"))
        .and_then(|(_, rest)| rest.split_once("```"))
        .expect("the block")
        .0
}

struct Tier {
    origin: Origin,
    instances: [Proxy; 3],
    port: u16,
    _haproxy: process::Group,
    directory: tempfile::TempDir,
}

impl Tier {
    fn start() -> Self {
        let origin = Origin::start(|request| Reply::ok(request.target.clone()).max_age(600));
        let server = block("nginx")
            .replace("10.0.0.11:8080", "%LISTEN%")
            .replace("10.0.0.2", "127.0.0.1")
            .replace("origin.example.com", "%ORIGIN%");
        let instances = [0, 1, 2].map(|number| {
            let headers = format!(
                "add_header X-Cache-Status $upstream_cache_status; add_header X-Instance {number};"
            );
            Setup::new()
                .origin(&origin)
                .cache("keys_zone=main:1m")
                .http(headers)
                .http(&server)
                .start()
        });

        let (port, directory, haproxy) =
            (free_port(), tempfile::tempdir().unwrap(), process::Group::default());
        let mut configuration = block("haproxy")
            .replace("bind :80", &format!("bind 127.0.0.1:{port}"))
            // Otherwise an instance that is kept from the CPU for a second counts as down.
            .replace("defaults\n", "defaults\n    timeout check 20s\n");
        for (number, instance) in instances.iter().enumerate() {
            configuration = configuration
                .replace(&format!("10.0.0.1{}:8080", number + 1), &instance.expand("%LISTEN%"));
        }
        fs::write(directory.path().join("haproxy.cfg"), configuration).unwrap();
        let program = ["/usr/sbin/haproxy"]
            .into_iter()
            .find(|path| fs::exists(path).unwrap())
            .unwrap_or("haproxy");
        let log = File::create(directory.path().join("log")).unwrap();
        #[expect(clippy::zombie_processes, reason = "the group ends it")]
        haproxy.spawn(
            Command::new(program)
                .args(["-db", "-f", "haproxy.cfg"])
                .current_dir(&directory)
                .stderr(log),
        );
        wait_until("HAProxy to listen", || Client::try_connect(port).is_ok());
        Self { origin, instances, port, _haproxy: haproxy, directory }
    }

    /// Asks for every object, and returns who served it and how.
    fn fetch_all(&self) -> BTreeMap<String, (usize, String)> {
        let fetch = |target: String| {
            let response = Client::connect(self.port).get(&target);
            assert_eq!((response.status, response.text()), (200, target.as_str()));
            (
                target,
                (
                    response.header("X-Instance").unwrap().parse().unwrap(),
                    response.cache_status().to_owned(),
                ),
            )
        };
        (0..OBJECTS).map(|number| fetch(format!("/object?{number}"))).collect()
    }

    fn wait_for_haproxy(&self, news: &str) {
        wait_until(news, || {
            fs::read_to_string(self.directory.path().join("log")).unwrap().contains(news)
        });
    }
}

#[test]
#[ignore = "needs haproxy"]
fn each_object_is_fetched_once_and_losing_an_instance_loses_only_its_share() {
    let tier = Tier::start();
    let first = tier.fetch_all();
    let share = |instance| first.values().filter(|(owner, _)| *owner == instance).count();
    assert!((0..3).all(|instance| share(instance) > OBJECTS / 6));
    assert!(tier.fetch_all().values().all(|(_, status)| status == "HIT"));
    assert_eq!(tier.origin.count(), OBJECTS);

    tier.instances[1].kill_all();
    tier.wait_for_haproxy("cache2 is DOWN");
    for (target, (instance, status)) in tier.fetch_all() {
        match first[&target].0 {
            1 => assert_eq!(status, "MISS"),
            owner => assert_eq!((instance, status.as_str()), (owner, "HIT")),
        }
    }
    assert_eq!(tier.origin.count(), OBJECTS + share(1));

    tier.instances[1].start();
    tier.wait_for_haproxy("cache2 is UP");
    assert!(
        tier.fetch_all()
            .iter()
            .all(|(target, (instance, status))| *instance == first[target].0 && status == "HIT")
    );
}

#[test]
#[ignore = "needs haproxy"]
fn requests_are_retried_elsewhere_until_the_health_check_notices() {
    let tier = Tier::start();
    tier.fetch_all();
    tier.instances[0].kill_all();
    assert!(tier.fetch_all().values().all(|(instance, _)| *instance != 0));
}
