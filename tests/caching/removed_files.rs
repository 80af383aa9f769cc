//! Operators purge with `rm` and `mv`, behind the cache's back.

use std::fs;
use std::path::Path;

use testbed::{Origin, Proxy, Reply, Signal, process, wait_until};

use crate::support::*;

/// `/LENGTH`.
fn origin() -> Origin {
    Origin::start(|request| Reply::seeded(5, request.path()[1..].parse().unwrap()).max_age(600))
}

/// Keeps a small and a large entry hot for long enough that their files are no longer looked for.
/// Then `remove` gets the path of each, and both must turn into misses.
fn assert_noticed(parameters: &str, remove: impl Fn(&Proxy, &Path)) {
    let (origin, targets) = (origin(), ["/10", "/100000"]);
    let proxy = caching(&origin).cache(parameters).start();
    let age = |target| proxy.get(target).header("Age").map_or(0, |age| age.parse().unwrap());
    wait_until("old copies", || targets.map(age).iter().all(|&age: &u32| age >= 3));
    assert_eq!(origin.count(), 2);

    proxy.cache_files().iter().for_each(|file| remove(&proxy, file));
    for target in targets {
        wait_until("a miss", || proxy.get(target).cache_status() == "MISS");
    }
}

fn unlink(_: &Proxy, file: &Path) {
    fs::remove_file(file).unwrap();
}

/// Moves the directory that is `steps` above a file out of the cache, if it is still there.
fn move_away(proxy: &Proxy, file: &Path, steps: usize) {
    let directory = file.ancestors().nth(steps).unwrap();
    if directory.exists() {
        fs::rename(directory, proxy.prefix().join(file.file_name().unwrap())).unwrap();
    }
}

#[test]
fn a_deleted_file_is_a_miss() {
    assert_noticed("", unlink);
}

#[test]
fn so_it_is_among_too_many_directories_to_watch() {
    assert_noticed("levels=2:2:2", unlink);
}

#[test]
fn so_it_is_while_the_manager_stands_still() {
    assert_noticed("", |proxy, file| {
        process::kill(proxy.pids_of("cache-manager")[0], Signal::SIGSTOP);
        unlink(proxy, file);
    });
}

#[test]
fn a_moved_file_is_a_miss() {
    assert_noticed("", |proxy, file| move_away(proxy, file, 0));
}

#[test]
fn so_is_one_in_a_moved_level() {
    assert_noticed("", |proxy, file| move_away(proxy, file, 1));
}

#[test]
fn so_is_one_in_a_moved_cache_directory() {
    assert_noticed("", |proxy, file| move_away(proxy, file, 3));
}
