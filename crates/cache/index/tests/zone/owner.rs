use std::fs;
use std::os::fd::{AsFd, AsRawFd};
use std::os::unix::fs::{FileExt, MetadataExt, PermissionsExt, symlink};
use std::path::PathBuf;

use cache_index::{Error, Intent, Origin, Owner, Refusal, RunningCache, Spec, Time, Zone};
use tempfile::TempDir;

use crate::{drain, key, store};

/// A cache directory. Dropping it also removes whatever zone a test has left.
pub struct Cache(pub TempDir);

impl Cache {
    pub fn new() -> Cache {
        Cache(TempDir::new().unwrap())
    }

    pub fn spec(&self, size: u64) -> Spec {
        Spec {
            name: "test".into(),
            directory: self.0.path().into(),
            levels: vec![1, 2],
            further: Vec::new(),
            size,
        }
    }

    pub fn open(&self) -> Owner {
        Owner::open(self.spec(1 << 20)).unwrap()
    }

    /// A warm zone with the keys from 0 to `count`, the last being the most recent.
    pub fn filled(&self, count: u64) -> Owner {
        let owner = self.open();
        let zone = attach(&owner);
        for number in 0..count {
            let earlier = Time::now();
            while Time::now() == earlier {}
            store(&zone, number, 1, Time::now());
        }
        zone.finish_loading();
        owner
    }
}

impl Drop for Cache {
    fn drop(&mut self) {
        let _ = Owner::open(self.spec(1 << 20)).map(Owner::close);
    }
}

pub fn attach(file: &impl AsFd) -> Zone {
    Zone::attach(file.as_fd().try_clone_to_owned().unwrap()).unwrap()
}

pub fn inherit(old: &Owner) -> Owner {
    let descriptors = old.descriptors().into_iter().map(|fd| fd.try_clone_to_owned().unwrap());
    Owner::inherit(old.spec().clone(), descriptors.collect()).unwrap()
}

fn zones_in_service(owner: &Owner) -> usize {
    RunningCache::find(owner.spec()).unwrap().into_zones().unwrap().len()
}

pub fn path_of(owner: &Owner) -> PathBuf {
    fs::read_link(format!("/proc/self/fd/{}", owner.as_fd().as_raw_fd())).unwrap()
}

#[test]
fn a_zone_is_private_reserved_and_of_the_configured_size() {
    let cache = Cache::new();
    let owner = cache.open();
    let path = path_of(&owner);
    let file = path.metadata().unwrap();
    assert!(path.starts_with("/dev/shm"));
    assert_eq!((file.mode() & 0o777, file.len()), (0o600, 1 << 20));
    assert!(file.blocks() * 512 >= file.len());
    assert!(owner.stats().unwrap().cold);
    owner.close().unwrap();
    assert!(!path.exists());
}

#[test]
fn a_directory_has_one_owner_at_a_time() {
    let (cache, other) = (Cache::new(), Cache::new());
    let first = cache.open();
    assert_ne!(path_of(&first), path_of(&other.open()));
    let renamed = Spec { name: "renamed".into(), ..cache.spec(1 << 20) };
    assert!(matches!(Owner::open(renamed), Err(Error::InUse { .. })));

    fs::remove_dir(cache.0.path()).and_then(|()| fs::create_dir(cache.0.path())).unwrap();
    assert!(matches!(Owner::open(cache.spec(1 << 20)), Err(Error::InUse { .. })));

    let heir = inherit(&first);
    drop(first);
    assert!(matches!(Owner::open(cache.spec(1 << 20)), Err(Error::InUse { .. })));
    heir.close().unwrap();
}

#[test]
fn a_dead_masters_zone_is_adopted_and_verified_afresh() {
    let cache = Cache::new();
    let dead = cache.filled(10);
    let orphan = attach(&dead);
    orphan.mark_verified(orphan.peek(&key(9)).unwrap());
    assert!(orphan.lookup(&key(9), 1, Time::now()).verified);
    drop(dead);

    let owner = cache.open();
    let stats = owner.stats().unwrap();
    assert_eq!(
        (owner.origin(), stats.entries, stats.cold, stats.loading),
        (Origin::Adopted, 10, false, true)
    );
    assert!(!orphan.lookup(&key(9), 1, Time::now()).verified);
    assert_eq!(zones_in_service(&owner), 1);
}

#[test]
fn a_zone_that_cannot_be_trusted_is_replaced() {
    let cache = Cache::new();
    let victim = cache.0.path().join("victim");
    fs::write(&victim, "precious").unwrap();
    let writable = |path: &PathBuf| fs::File::options().write(true).open(path).unwrap();
    type Spoiler<'a> = &'a dyn Fn(&PathBuf) -> std::io::Result<()>;
    let spoilers: [Spoiler; 5] = [
        &|path| fs::set_permissions(path, fs::Permissions::from_mode(0o666)),
        &|path| fs::remove_file(path).and_then(|()| symlink(&victim, path)),
        &|path| fs::remove_file(path).and_then(|()| fs::create_dir(path)),
        &|path| writable(path).set_len(5000),
        &|path| writable(path).write_all_at(&[0xa5; 100_000], 64),
    ];
    for spoil in spoilers {
        let path = path_of(&cache.filled(10));
        spoil(&path).unwrap();
        let owner = cache.open();
        assert_eq!((owner.origin(), owner.stats().unwrap().entries), (Origin::Empty, 0));
    }
    assert_eq!(fs::read(victim).unwrap(), b"precious");
}

#[test]
fn a_truncated_zone_is_an_error_to_the_master_and_not_a_signal() {
    let cache = Cache::new();
    let owner = cache.open();
    rustix::fs::ftruncate(&owner, 0).unwrap();
    assert!(owner.stats().is_err());
    assert!(matches!(owner.close(), Err(Error::Save { .. })));
}

#[test]
fn resizing_keeps_the_most_recent_entries_in_order() {
    let cache = Cache::new();
    let mut owner = cache.filled(300);
    let (old, path) = (attach(&owner), path_of(&owner));
    let entry = old.peek(&key(0)).unwrap();

    let replacement = owner.replace(cache.spec(8 << 10)).unwrap();
    assert!(old.is_current(entry), "the old workers still serve hits");
    assert_eq!(old.claim(&key(1), Intent::default(), Time::now()), Err(Refusal::Closed));
    owner.commit(replacement);
    assert!(!old.is_current(entry));

    let stats = owner.stats().unwrap();
    assert!(!stats.cold && stats.loading);
    assert_eq!(path_of(&owner), path);
    assert_eq!(drain(&attach(&owner)), Vec::from_iter(300 - stats.capacity..300));
}

#[test]
fn a_failed_reload_reopens_the_old_zone() {
    let cache = Cache::new();
    let owner = cache.filled(3);
    owner.abort(owner.replace(cache.spec(2 << 20)).unwrap());
    store(&attach(&owner), 3, 1, Time::now());
    assert_eq!(owner.stats().unwrap().entries, 4);
    assert_eq!(zones_in_service(&owner), 1);
}

#[test]
fn what_the_old_zone_is_still_writing_counts_in_the_new_one() {
    let cache = Cache::new();
    let mut owner = cache.open();
    let old = attach(&owner);
    let fill = old.claim(&key(1), Intent::default(), Time::now()).unwrap();
    old.reserve(fill, cache_index::Growth::To(8192)).unwrap();
    let replacement = owner.replace(cache.spec(2 << 20)).unwrap();
    let new = attach(&replacement);
    assert_eq!(new.stats().reserved, 8192);
    owner.commit(replacement);
    old.release(fill, cache_index::Outcome::Abandoned);
    owner.count_predecessors();
    assert_eq!(new.stats().reserved, 0);
    owner.close().unwrap();
}
