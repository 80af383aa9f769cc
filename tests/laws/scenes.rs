//! Configurations and origins that more than one law needs.

use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::SeqCst;

use testbed::{Gate, Origin, Proxy, Reply, Request, Setup, wait_until};

use crate::support::KIB;

pub const SLICE: usize = 100 * KIB;
pub const SLICES: usize = 10;
pub const LENGTH: usize = SLICES * SLICE;

/// For the `http` block, so that it holds in every location.
pub const SLICING: &str =
    "slice 100k; proxy_cache_key $uri$slice_range; proxy_set_header Range $slice_range;";

/// The version of what an origin has, from 1. Clones are the same number.
#[derive(Clone, Default)]
pub struct Version(Arc<AtomicU64>);

impl Version {
    pub fn get(&self) -> u64 {
        self.0.load(SeqCst) + 1
    }

    pub fn advance(&self) -> u64 {
        self.0.fetch_add(1, SeqCst) + 2
    }
}

/// An origin whose `answer` is given the current version.
pub fn versioned(
    answer: impl Fn(&Request, u64) -> Reply + Send + Sync + 'static,
) -> (Origin, Version) {
    let version = Version::default();
    let current = version.clone();
    (Origin::start(move |request| answer(request, current.get())), version)
}

/// An origin whose `answer` is given a gate.
pub fn gated(answer: impl Fn(&Request, &Gate) -> Reply + Send + Sync + 'static) -> (Origin, Gate) {
    let gate = Gate::new();
    let held = gate.clone();
    (Origin::start(move |request| answer(request, &held)), gate)
}

/// All of one version of an object of ten slices.
pub fn object(version: u64) -> Reply {
    Reply::seeded(version, LENGTH).max_age(600).with("ETag", format!("\"{version}\""))
}

pub fn slice_range(number: usize) -> String {
    format!("bytes={}-{}", number * SLICE, (number + 1) * SLICE - 1)
}

/// A request for just one slice of `/`.
pub fn slice(number: usize) -> Request {
    Request::get("/").with("Range", slice_range(number))
}

/// A registry that redirects every request to `storage`, and a mirror that follows the redirect.
/// Both of its locations have the key and the settings of the `http` block.
pub fn mirror(storage: &Origin) -> (Origin, Setup) {
    let blob = format!("http://{}/blob", storage.address());
    let registry = Origin::start(move |_| Reply::status(307).with("Location", &blob));
    let setup = Setup::caching(&registry)
        .location("proxy_intercept_errors on; error_page 307 = @follow;")
        .server("location @follow { set $blob $upstream_http_location; proxy_pass $blob; }");
    (registry, setup)
}

#[track_caller]
pub fn purge(proxy: &Proxy, arguments: &[&str]) {
    proxy.run(&[&["purge"], arguments].concat()).success();
}

#[track_caller]
pub fn wait_until_no_rule_is_pending(proxy: &Proxy) {
    wait_until("every purge rule to retire", || proxy.read("cache/.purges").lines().count() == 1);
}
