//! Locks between views that know each other only through the file, as processes do.

use std::time::Duration;

use super::crashes::Original;
use crate::{Intent, Limits, Lock, Refusal, Time, Zone};

/// Dropping either drops all of this process's POSIX locks, so to the other it has died.
fn two_views(original: &Original) -> [Zone; 2] {
    [(); 2].map(|()| Zone::attach(original.file.try_clone().unwrap().into()).unwrap())
}

#[test]
fn a_lock_is_inherited_when_its_holder_dies_and_no_sooner() {
    let original = Original::new(8 << 10, Limits::default());
    let [holder, waiter] = two_views(&original);
    let entry = holder.disk(0).adopt(&[1; 16], 1, Time::now()).unwrap();
    let shard = holder.lock(0);
    shard.bucket(holder.place(&[1; 16])).set(0);
    std::mem::forget(shard);

    std::thread::scope(|scope| {
        let lookup = scope.spawn(|| waiter.peek(&[1; 16]));
        // Many times what a waiter sleeps before it asks after the holder.
        std::thread::sleep(Duration::from_millis(50));
        assert!(!lookup.is_finished());
        drop(holder);
        assert_eq!(lookup.join().unwrap(), Some(entry));
    });
}

#[test]
fn a_dead_fill_holds_nobody_up() {
    let original = Original::new(8 << 10, Limits::default());
    let [filler, other] = two_views(&original);
    let (mode, now) = (
        Intent { lock: Some(Lock { age: Duration::MAX, seen: None }), ..Intent::default() },
        Time::now(),
    );
    let claim = filler.claim(&[1; 16], mode, now).unwrap();
    other.watch(claim, 5);
    assert_eq!(other.claim(&[1; 16], mode, now), Err(Refusal::Taken(claim)));
    assert_eq!(other.release_orphans(|_| None, drop), 0);

    drop(filler);
    assert!(other.claim(&[1; 16], mode, now).is_ok());
    let (mut temporary, mut woken) = (None, None);
    let released = other.release_orphans(
        |remains| {
            temporary = remains.temporary;
            None
        },
        |mut slots| woken = slots.next(),
    );
    assert_eq!((released, temporary, woken), (1, Some(claim.number()), Some(5)));
}
