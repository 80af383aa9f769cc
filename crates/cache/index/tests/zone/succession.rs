//! One zone after another on the same directory.

use std::fs::{self, File};
use std::os::fd::{AsFd, BorrowedFd};
use std::os::unix::fs::{FileExt, symlink};
use std::sync::atomic::Ordering::SeqCst;

use cache_index::{Cause, Intent, Origin, Owner, Refusal, RunningCache, Spec, Time, Zone};

use crate::owner::{Cache, attach, inherit, path_of};
use crate::{drain, evict, key};

fn attach_sharing(file: &impl AsFd, word: BorrowedFd<'_>) -> Zone {
    let mut zone = attach(file);
    zone.share_purges(word.try_clone_to_owned().unwrap()).unwrap();
    zone
}

fn purge_from_outside(spec: &Spec, stamp: u64) {
    for word in RunningCache::find(spec).unwrap().purge_words().unwrap() {
        word.get().fetch_max(stamp, SeqCst);
    }
}

/// The zone's file, with the number of its layout changed.
fn relabel(owner: &Owner, layout: u32) -> File {
    let file = File::from(owner.as_fd().try_clone_to_owned().unwrap());
    file.write_all_at(&layout.to_ne_bytes(), 8).unwrap();
    file
}

#[test]
fn every_zone_of_a_directory_has_the_same_purge_word() {
    let cache = Cache::new();
    let mut owner = cache.open();
    let mut zones = vec![attach(&owner)];
    for round in 1..4 {
        let spec = Spec { name: format!("z{round}"), ..cache.spec(round << 20) };
        let replacement = owner.replace(spec.clone()).unwrap();
        zones.push(attach_sharing(&replacement, owner.successors_word()));
        purge_from_outside(&spec, round * 10);
        assert!(zones.iter().all(|zone| zone.purge_sequence().load(SeqCst) == round * 10));
        owner.commit(replacement);
        purge_from_outside(&spec, round * 10 + 1);
        assert!(zones.iter().all(|zone| zone.purge_sequence().load(SeqCst) == round * 10 + 1));
    }
    owner.close().unwrap();
    assert_eq!(RunningCache::find(&cache.spec(0)).unwrap().master_ids(), None);
}

#[test]
fn orphans_on_a_zone_of_another_name_are_retired_and_share_the_purge_word() {
    let cache = Cache::new();
    let dead = cache.open();
    let (path, copy) = (path_of(&dead), dead.as_fd().try_clone_to_owned().unwrap());
    drop(dead);
    let orphan = attach(&copy);

    let owner = Owner::open(Spec { name: "renamed".into(), ..cache.spec(1 << 20) }).unwrap();
    assert_eq!(orphan.claim(&key(1), Intent::default(), Time::now()), Err(Refusal::Closed));
    assert!(!path.exists());
    let zone = attach_sharing(&owner, owner.purge_word().unwrap());
    orphan.purge_sequence().store(7, SeqCst);
    assert_eq!(zone.purge_sequence().load(SeqCst), 7);
}

#[test]
fn a_zone_of_any_later_layout_is_exported_in_order_with_its_counts() {
    let cache = Cache::new();
    let old = cache.filled(50);
    assert_eq!(evict(&attach(&old), Time::now()), Some(0));
    relabel(&old, 99);
    let mut new = inherit(&old);
    assert!(new.needs_import() && !new.is_shareable());
    let (index, removed) = old.export().unwrap();
    new.import(&index, removed);
    new.commit(new.replace(cache.spec(1 << 20)).unwrap());
    assert_eq!(new.stats().unwrap().removed(Cause::MaxSize), 1);
    assert_eq!(drain(&attach(&new)), Vec::from_iter(1..50));
}

#[test]
fn a_zone_of_the_first_layout_may_hold_anything() {
    let (cache, mut rng) = (Cache::new(), fastrand::Rng::with_seed(1));
    let mut warm = 0;
    for round in 0..100 {
        let dead = Owner::open(cache.spec(8 << 10)).unwrap();
        let file = relabel(&dead, 1);
        let mut noise = vec![0; 32 << 10];
        rng.fill(&mut noise);
        file.write_all_at(&noise, 48).unwrap();
        if round % 4 == 0 {
            file.set_len(rng.u64(..32 << 10)).unwrap();
        }
        drop(dead);
        let owner = Owner::open(cache.spec(8 << 10)).unwrap();
        warm += u32::from(owner.origin() == Origin::Adopted);
        let zone = attach(&owner);
        let entries = zone.stats().entries;
        assert_eq!((drain(&zone).len() as u64, zone.stats().bytes), (entries, 0));
    }
    assert!(warm >= 75, "only {warm} were read");
}

#[test]
fn a_zone_is_found_through_a_link_to_a_directory_that_was_removed() {
    let cache = Cache::new();
    let (real, link) = (cache.0.path().join("real"), cache.0.path().join("link"));
    fs::create_dir(&real).and_then(|()| symlink("real", &link)).unwrap();
    let spec = Spec { directory: link, ..cache.spec(1 << 20) };
    let owner = Owner::open(spec.clone()).unwrap();
    fs::remove_dir(&real).unwrap();
    let found = RunningCache::find(&spec).unwrap().purge_words().unwrap().len();
    let _ = owner.close();
    assert_eq!(found, 1);
}
