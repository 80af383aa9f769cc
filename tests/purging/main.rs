//! Purging, from the shell and over HTTP.

mod application;
mod content_systems;
mod durability;
mod in_flight;
mod over_http;
mod reach;
mod replaced_zones;
mod shell;
mod soft;

use testbed::{Origin, Proxy, Reply, Request, Setup, wait_until};

/// Its bodies number the requests, so that a fresh copy can be told from an old one. A target's
/// query string is its tag.
fn tagging_origin() -> Origin {
    Origin::start(|request| {
        let tag = request.target.split_once('?').map_or("untagged", |(_, query)| query);
        Reply::ok(request.number.to_string())
            .max_age(600)
            .with("Surrogate-Key", format!("site {tag}"))
    })
}

/// Two workers, with the target as the key.
fn setup(origin: &Origin) -> Setup {
    Setup::caching(origin).http("proxy_cache_key $request_uri;").workers(2)
}

/// After its first file the manager sleeps for good, so only the rules keep entries from being served.
const NO_SWEEP: &str = "manager_files=1 manager_threshold=0 manager_sleep=1h";

/// Stores the targets, and asks often enough for every worker to have a hot copy.
#[track_caller]
fn warm(proxy: &Proxy, targets: &[&str]) {
    for target in targets {
        proxy.get(target);
        let mut clients: Vec<_> = (0..6).map(|_| proxy.connect()).collect();
        for client in &mut clients {
            assert_eq!(
                [client.get(target).cache_status(), client.get(target).cache_status()],
                ["HIT"; 2],
                "{target}"
            );
        }
    }
}

fn statuses<const N: usize>(proxy: &Proxy, targets: [&str; N]) -> [String; N] {
    targets.map(|target| proxy.get(target).cache_status().to_owned())
}

#[track_caller]
fn purge(proxy: &Proxy, arguments: &[&str]) -> String {
    proxy.run(&[&["purge"], arguments].concat()).success()
}

fn purge_request(target: &str) -> Request {
    Request::new("PURGE", target)
}

#[track_caller]
fn wait_for_retirement(proxy: &Proxy) {
    wait_until("the journal to hold only its heading", || {
        proxy.read("cache/.purges").lines().count() == 1
    });
}

/// With two, one could be asked again for a response that the other has sent but not yet stored.
fn start_one_nginx_worker(proxy: &Proxy) {
    proxy.edit_configuration("worker_processes 2;", "worker_processes 1;");
    proxy.start_nginx();
    proxy.edit_configuration("worker_processes 1;", "worker_processes 2;");
}
