//! Traffic in which every body is checked, and what should be true once it stops.

use std::os::unix::fs::MetadataExt;
use std::path::PathBuf;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicU64};

use fastrand::Rng;
use testbed::{Failure, Origin, Proxy, Reply, Request, Signal, assert_seeded, process, wait_until};

/// Answers `/SEED/LENGTH`. Some objects have no `Content-Length`, and some expire within the run.
pub fn origin() -> Origin {
    Origin::start(|request| {
        let (seed, length) = request.path()[1..].split_once('/').unwrap();
        let seed = seed.parse().unwrap();
        let reply = Reply::seeded(seed, length.parse().unwrap()).max_age(if seed % 5 == 0 {
            1
        } else {
            3600
        });
        if seed % 3 == 0 { reply.chunked() } else { reply }
    })
}

/// Fails on a wrong byte. A response that is visibly cut is the caller's to judge.
pub fn fetch(proxy: &Proxy, seed: u64, length: usize) -> Result<String, Failure> {
    let response = proxy.try_send(Request::get(&format!("/{seed}/{length}")))?;
    assert_eq!(response.status, 200, "object {seed}");
    assert_seeded(&response.body, seed, length);
    Ok(response.cache_status().to_owned())
}

/// One of 400 objects, from empty to 1.5 MiB, of which a few are popular.
pub fn any_object(rng: &mut Rng) -> (u64, usize) {
    let popularity = [8, 40, 400][rng.usize(..3)];
    let seed = rng.u64(..popularity);
    let mut rng = Rng::with_seed(seed);
    let largest = [2 << 10, 20 << 10, 200 << 10, 1536 << 10][rng.usize(..4)];
    (seed, rng.usize(..largest))
}

#[derive(Debug, Default)]
pub struct Tally {
    pub hits: AtomicU64,
    pub others: AtomicU64,
    pub cut: AtomicU64,
}

/// Keeps `clients` requesting what `choose` picks for as long as `meanwhile` runs.
pub fn churn(
    proxy: &Proxy,
    clients: u64,
    seed: u64,
    choose: impl Fn(&mut Rng) -> (u64, usize) + Sync,
    meanwhile: impl FnOnce(&Tally),
) -> Tally {
    struct StopOnDrop<'a>(&'a AtomicBool);
    impl Drop for StopOnDrop<'_> {
        fn drop(&mut self) {
            self.0.store(true, SeqCst);
        }
    }

    let (tally, stop) = (Tally::default(), AtomicBool::new(false));
    let client = |mut rng: Rng| {
        while !stop.load(SeqCst) {
            let (seed, length) = choose(&mut rng);
            let count = match fetch(proxy, seed, length) {
                Ok(status) if status == "HIT" => &tally.hits,
                Ok(_) => &tally.others,
                Err(Failure::Closed | Failure::Cut) => &tally.cut,
                Err(failure) => panic!("object {seed}: {failure:?}"),
            };
            count.fetch_add(1, SeqCst);
        }
    };
    std::thread::scope(|scope| {
        let _stop = StopOnDrop(&stop);
        for number in 0..clients {
            scope.spawn(move || client(Rng::with_seed(seed << 8 | number)));
        }
        meanwhile(&tally);
    });
    tally
}

pub fn children(proxy: &Proxy) -> Vec<u32> {
    let master = proxy.pid();
    proxy.pids().into_iter().filter(|&pid| pid != master).collect()
}

pub fn kill_any_child(proxy: &Proxy, rng: &mut Rng) {
    if let Some(pid) = rng.choice(children(proxy)) {
        process::kill(pid, Signal::SIGKILL);
    }
}

/// The bytes that files take, each rounded up to a block of the usual size.
pub fn disk_use(files: &[PathBuf]) -> u64 {
    files
        .iter()
        .filter_map(|path| path.metadata().ok())
        .map(|file| file.size().next_multiple_of(4096))
        .sum()
}

/// Waits until the processes are back, the counters match the disk and `max_size` holds.
#[track_caller]
pub fn wait_until_settled(proxy: &Proxy, workers: usize, max_size: u64) {
    wait_until("the children to be back", || {
        let counts = ["cache-worker", "cache-manager", "cache-loader"]
            .map(|program| proxy.pids_of(program).len());
        counts == [workers, 1, 0]
    });
    wait_until("temporary files to be gone", || proxy.temporary_files().is_empty());
    wait_until("max_size to hold", || disk_use(&proxy.cache_files()) <= max_size);
    wait_until("the counters to match the disk", || {
        let (zone, files) = (proxy.zone("z"), proxy.cache_files());
        zone["entries"] == files.len() && zone["bytes"] == disk_use(&files) && zone["cold"] == false
    });
}
