//! `cache_fleet`, with real NATS servers.

mod access;
mod bad_input;
mod disks;
mod history;
mod listing;
mod outages;
mod spreading;
mod storm;

use serde_json::Value;
use testbed::{Nats, Origin, Proxy, Reply, Request, Setup, wait_until};

const STREAM: &str = "cache-master-default";

/// A target's query string is its tag.
fn origin() -> Origin {
    Origin::start(|request| {
        let tag = request.target.split_once('?').map_or("untagged", |(_, query)| query);
        Reply::ok(request.number.to_string()).max_age(600).with("Surrogate-Key", tag)
    })
}

/// An instance with the target as the key. `arguments` are those of `cache_fleet`.
fn setup(origin: &Origin, arguments: &str) -> Setup {
    Setup::caching(origin)
        .http(format!("cache_fleet {arguments};"))
        .http("proxy_cache_key $request_uri; add_header X-Reason $upstream_cache_reason;")
        .server("location = /metrics { cache_metrics; }")
        .location("proxy_cache_purge PURGE from 127.0.0.1;")
}

/// Instances named `a`, `b` and so on, which have joined and heard of each other.
#[track_caller]
fn start<const N: usize>(origin: &Origin, urls: &str, more: &str) -> [Proxy; N] {
    let instances = std::array::from_fn(|index| {
        setup(origin, &format!("{urls} name={} {more}", name_of(index))).start()
    });
    instances.iter().for_each(|instance| wait_for_company(instance, N));
    instances
}

fn name_of(index: usize) -> char {
    (b'a' + index as u8).into()
}

#[track_caller]
fn status(instance: &Proxy) -> Value {
    instance.run(&["fleet", "--json"]).json()
}

/// Until it has caught up, and hears this many instances that follow its stream, itself included.
#[track_caller]
fn wait_for_company(instance: &Proxy, count: usize) {
    wait_until(&format!("a fleet of {count}"), || has_company(instance, count));
}

fn has_company(instance: &Proxy, count: usize) -> bool {
    let status = status(instance);
    let live: Vec<_> =
        status["instances"].as_array().unwrap().iter().filter(|it| it["live"] == true).collect();
    status["connected"] == true
        && status["lag"].as_f64() < Some(2.0)
        && status["serving"] == true
        && live.len() == count
        && live.iter().all(|it| it["stream"] == status["stream"])
}

#[track_caller]
fn wait_for_status(instance: &Proxy, field: &str, value: impl Into<Value>) {
    let value = value.into();
    wait_until(&format!("{field} to be {value}"), || status(instance)[field] == value);
}

#[track_caller]
fn warm(instance: &Proxy, targets: &[&str]) {
    for target in targets {
        instance.get(target);
        assert_eq!(statuses(instance, [target; 2]), ["HIT"; 2], "{target}");
    }
}

fn statuses<const N: usize>(instance: &Proxy, targets: [&str; N]) -> [String; N] {
    targets.map(|target| instance.get(target).cache_status().to_owned())
}

#[track_caller]
fn purge(instance: &Proxy, arguments: &[&str]) -> String {
    instance.run(&[&["purge"], arguments].concat()).success()
}

/// Returns once every live instance holds all that this one has queued.
#[track_caller]
fn flush(instance: &Proxy) {
    purge(instance, &["--key", "/nothing", "--wait", "18"]);
}

fn purge_request(target: &str) -> Request {
    Request::new("PURGE", target)
}

fn stream_request(nats: &Nats, verb: &str) -> Value {
    nats.ask(&format!("$JS.API.STREAM.{verb}.{STREAM}"), b"")
}

/// Adds a message to the stream, as any client of the bus can.
fn publish(nats: &Nats, payload: &[u8]) {
    nats.ask(stream_request(nats, "INFO")["config"]["subjects"][0].as_str().unwrap(), payload);
}

/// The guide's code block in this language that has `word`.
fn guide(language: &str, word: &str) -> &'static str {
    let blocks = include_str!("../../docs/tier.md").split("```");
    blocks.filter_map(|it| it.strip_prefix(language)).find(|it| it.contains(word)).unwrap()
}
