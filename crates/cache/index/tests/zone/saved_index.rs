use std::fs;
use std::os::unix::fs::symlink;
use std::path::PathBuf;

use cache_index::{Origin, Time};

use crate::owner::{Cache, attach};
use crate::{drain, key};

fn index_of(cache: &Cache) -> PathBuf {
    cache.0.path().join(".cache-master.index")
}

#[test]
fn a_restart_is_warm_and_keeps_the_order_of_use() {
    let cache = Cache::new();
    let owner = cache.filled(500);
    attach(&owner).lookup(&key(7), 1, Time::now());
    owner.close().unwrap();

    let owner = cache.open();
    let stats = owner.stats().unwrap();
    assert_eq!((owner.origin(), stats.cold, stats.loading), (Origin::Saved, false, true));
    assert!(!index_of(&cache).exists(), "a crash would leave it out of date");
    assert_eq!(
        drain(&attach(&owner)),
        Vec::from_iter((0..500).filter(|&number| number != 7).chain([7]))
    );
}

#[test]
fn an_index_saved_while_cold_starts_cold() {
    let cache = Cache::new();
    cache.open().close().unwrap();
    assert!(cache.open().stats().unwrap().cold);
}

#[test]
fn an_index_from_another_directory_is_ignored() {
    let (cache, other) = (Cache::new(), Cache::new());
    other.filled(5).close().unwrap();
    fs::copy(index_of(&other), index_of(&cache)).unwrap();
    assert_eq!(cache.open().origin(), Origin::Empty);
}

#[test]
fn symlinks_are_neither_read_nor_written_through() {
    let cache = Cache::new();
    cache.filled(5).close().unwrap();
    let elsewhere = cache.0.path().join("elsewhere");
    fs::rename(index_of(&cache), &elsewhere).unwrap();
    let before = fs::read(&elsewhere).unwrap();

    symlink(&elsewhere, index_of(&cache)).unwrap();
    let owner = cache.open();
    assert_eq!(owner.origin(), Origin::Empty);
    symlink(&elsewhere, index_of(&cache)).unwrap();
    symlink(&elsewhere, index_of(&cache).with_added_extension("new")).unwrap();
    owner.close().unwrap();
    assert_eq!(fs::read(&elsewhere).unwrap(), before);
}
