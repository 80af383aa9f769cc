use std::fs::OpenOptions;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use testbed::{Client, Origin, Proxy, Reply, Request, Response, Setup, wait_until};

pub const KIB: usize = 1 << 10;
pub const MIB: usize = 1 << 20;

/// [`Setup::caching`], which also says why, and which worker answered.
pub fn caching(origin: &Origin) -> Setup {
    Setup::caching(origin)
        .http("add_header X-Reason $upstream_cache_reason always; add_header X-Worker $pid always;")
}

/// The cache status, followed by the reason if there is one.
pub fn outcome(response: &Response) -> String {
    let reason = response.header("X-Reason").unwrap_or_default();
    format!("{} {reason}", response.cache_status()).trim_end().to_owned()
}

/// A reply whose body is the number of the origin's request.
pub fn numbered(request: &Request) -> Reply {
    Reply::ok(request.number.to_string())
}

/// Stored, but stale from the start, so that no test has to wait for a lifetime to pass.
pub fn expired(reply: Reply) -> Reply {
    reply.with("X-Accel-Expires", "@1")
}

/// One connection to each of the `count` workers.
pub fn connection_to_each_worker(proxy: &Proxy, count: usize) -> Vec<Client> {
    let (mut workers, mut chosen, mut spare) = (Vec::new(), Vec::new(), Vec::new());
    wait_until("a connection to each worker", || {
        let mut client = proxy.connect();
        let worker = client.get("/worker").text().to_owned();
        if workers.contains(&worker) {
            // Left open, it makes the other workers more attractive.
            spare.push(client);
        } else {
            workers.push(worker);
            chosen.push(client);
        }
        chosen.len() == count
    });
    chosen
}

/// Two workers, for [`connection_to_each_worker`].
pub fn two_workers(setup: Setup) -> Setup {
    setup.workers(2).server("location = /worker { return 200 $pid; }")
}

/// Returns once `count` requests are being handled, not counting the one that asks.
pub fn wait_for_requests_in_progress(proxy: &Proxy, count: usize) {
    wait_until("the requests to arrive", || {
        let status = proxy.get("/status");
        let writing =
            status.text().split("Writing: ").nth(1).and_then(|rest| rest.split(' ').next());
        writing.and_then(|number| number.parse::<usize>().ok()) > Some(count)
    });
}

/// [`Setup::locking`], with the status page for [`wait_for_requests_in_progress`].
pub fn locking(setup: Setup) -> Setup {
    setup.locking().server("location = /status { stub_status; }")
}

/// A client that takes only part of a response may be done before its fill is. The zone is asked
/// because it learns of a file just after the directory does.
#[track_caller]
pub fn wait_for_entries(proxy: &Proxy, count: usize) {
    wait_until(&format!("{count} entries"), || proxy.zone("z")["entries"] == count);
}

pub fn only_file(proxy: &Proxy) -> PathBuf {
    let mut files = proxy.cache_files();
    assert_eq!(files.len(), 1, "{files:?}");
    files.remove(0)
}

pub fn flip_bit(path: &Path, from_end: u64) {
    let file = OpenOptions::new().read(true).write(true).open(path).unwrap();
    let (offset, mut byte) = (file.metadata().unwrap().len() - from_end, [0]);
    file.read_exact_at(&mut byte, offset).unwrap();
    file.write_all_at(&[byte[0] ^ 4], offset).unwrap();
}

pub fn cut_end(path: &Path, count: u64) {
    let file = OpenOptions::new().write(true).open(path).unwrap();
    file.set_len(file.metadata().unwrap().len() - count).unwrap();
}

/// Slices of 64 KiB.
pub const SLICED: &str =
    "slice 64k; proxy_cache_key $uri$slice_range; proxy_set_header Range $slice_range;";
