//! The manager, the loader, and the index across restarts and reloads.

mod eviction;
mod inactive;
mod loader;
mod policy;
mod resize;
mod restart;

use std::ops::Range;
use std::path::PathBuf;

use testbed::{Origin, Proxy, Reply, Setup, assert_seeded, wait_until};

/// With its head, a file takes exactly 64 KiB on disk.
const BODY: usize = 60 * 1024;

/// Answers `/N` with the body for the seed N.
fn origin(length: usize) -> Origin {
    Origin::start(move |request| {
        Reply::seeded(request.path()[1..].parse().unwrap(), length).max_age(3600)
    })
}

fn start(origin: &Origin, parameters: &str) -> Proxy {
    Setup::caching(origin).cache(parameters).location("proxy_cache_key $uri;").start()
}

/// Requests the objects in order, and insists on their cache status.
#[track_caller]
fn fetch(proxy: &Proxy, objects: Range<u64>, status: &str) {
    for object in objects {
        let response = proxy.get(&format!("/{object}"));
        assert_eq!(response.cache_status(), status, "object {object}");
        assert_seeded(&response.body, object, response.body.len().max(1));
    }
}

/// The objects on disk, with their files. Looking does not count as a use.
fn files(proxy: &Proxy) -> Vec<(u64, PathBuf)> {
    let object_in = |path: &PathBuf| {
        let bytes = std::fs::read(path).ok()?;
        let key =
            bytes.get(336..)?.strip_prefix(b"\nKEY: /")?.split(|&byte| byte == b'\n').next()?;
        str::from_utf8(key).ok()?.parse().ok()
    };
    let mut files: Vec<_> = proxy
        .cache_files()
        .into_iter()
        .filter_map(|path| Some((object_in(&path)?, path)))
        .collect();
    files.sort();
    files
}

fn stored(proxy: &Proxy) -> Vec<u64> {
    files(proxy).into_iter().map(|(object, _)| object).collect()
}

/// Waits until as few objects as `expected` are left, and insists that they are those.
#[track_caller]
fn wait_for_survivors(proxy: &Proxy, expected: impl IntoIterator<Item = u64>) {
    let expected = Vec::from_iter(expected);
    wait_until("the manager to evict", || proxy.cache_files().len() <= expected.len());
    assert_eq!(stored(proxy), expected);
}

fn entries(proxy: &Proxy) -> u64 {
    proxy.zone("z")["entries"].as_u64().unwrap()
}

#[track_caller]
fn wait_for_loader(proxy: &Proxy) {
    proxy.wait_for_loader();
}

fn saved_index(proxy: &Proxy) -> PathBuf {
    proxy.path("cache/.cache-master.index")
}

/// Stops the server, and leaves its files without an index.
fn stop_and_forget(proxy: &Proxy) {
    proxy.stop();
    std::fs::remove_file(saved_index(proxy)).unwrap();
}

/// A loader that looks at one file and then sleeps for the rest of the test.
const STALLED_LOADER: &str = "loader_files=1 loader_sleep=1h";
