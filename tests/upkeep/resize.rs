use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;

use testbed::{Proxy, Signal, process, wait_for, wait_until};

use crate::{
    BODY, STALLED_LOADER, entries, fetch, origin, start, stored, wait_for_loader,
    wait_for_survivors,
};

fn reload_with(proxy: &Proxy, parameters: &str) {
    proxy.configure(|setup| setup.cache(parameters));
    proxy.reload();
}

fn zone_sizes(proxy: &Proxy) -> Vec<u64> {
    proxy.zone_files().iter().filter_map(|path| Some(path.metadata().ok()?.len())).collect()
}

#[test]
fn a_resized_zone_keeps_its_entries_and_their_order() {
    let origin = origin(BODY);
    let proxy = start(&origin, "");
    fetch(&proxy, 0..10, "MISS");
    fetch(&proxy, 0..2, "HIT");
    reload_with(&proxy, &format!("keys_zone=z:4m {STALLED_LOADER}"));
    assert_eq!((entries(&proxy), proxy.zone("z")["cold"].as_bool()), (10, Some(false)));
    assert_eq!(zone_sizes(&proxy), [4 << 20]);

    reload_with(&proxy, "keys_zone=z:2m max_size=256k");
    wait_for_survivors(&proxy, [0, 1, 8, 9]);
    fetch(&proxy, 0..2, "HIT");
    proxy.stop();
    assert_eq!(zone_sizes(&proxy), [0; 0]);
}

#[test]
fn a_zone_too_small_for_its_entries_keeps_the_most_recent() {
    let origin = origin(10);
    let proxy = start(&origin, "");
    fetch(&proxy, 0..200, "MISS");
    reload_with(&proxy, "keys_zone=z:8k");
    wait_for_loader(&proxy);
    let kept = wait_for("the zone to match the disk", || {
        Some(stored(&proxy)).filter(|kept| kept.len() <= 97 && kept.len() as u64 == entries(&proxy))
    });
    // Seven eighths of its 110 nodes, less the one that the loader borrows to delete a file.
    let oldest = if kept.len() == 97 { 103 } else { 104 };
    assert_eq!(kept, Vec::from_iter(oldest..200));
}

#[test]
fn requests_are_answered_throughout() {
    let origin = origin(100);
    let proxy = start(&origin, "");
    fetch(&proxy, 0..20, "MISS");
    let done = AtomicBool::new(false);
    std::thread::scope(|scope| {
        let client = scope.spawn(|| {
            for object in (0..20).cycle().take_while(|_| !done.load(SeqCst)) {
                testbed::assert_seeded(&proxy.get(&format!("/{object}")).body, object, 100);
            }
        });
        let reloads = scope
            .spawn(|| (2..6).for_each(|size| reload_with(&proxy, &format!("keys_zone=z:{size}m"))));
        let reloaded = reloads.join();
        done.store(true, SeqCst);
        reloaded.and(client.join()).unwrap();
    });
    fetch(&proxy, 0..20, "HIT");
}

#[test]
fn a_size_that_cannot_be_had_leaves_the_old_zone_working() {
    let origin = origin(100);
    let proxy = start(&origin, "");
    fetch(&proxy, 0..3, "MISS");
    proxy.configure(|setup| setup.cache("keys_zone=z:300g"));
    assert!(proxy.run(&["reload"]).failure().contains("keys_zone"));
    fetch(&proxy, 3..5, "MISS");
    fetch(&proxy, 0..5, "HIT");
}

#[test]
fn the_old_zone_works_again_when_an_upgrade_that_resized_it_is_taken_back() {
    let origin = origin(100);
    let proxy = start(&origin, "");
    fetch(&proxy, 0..3, "MISS");
    let (old, old_worker) = (proxy.pid(), proxy.pids_of("cache-worker")[0]);
    proxy.configure(|setup| setup.cache("keys_zone=z:2m"));
    proxy.signal(Signal::SIGUSR2);
    let new = wait_for("the new master", || Some(proxy.pid()).filter(|&pid| pid != old));
    wait_until("the old master to hand over", || {
        process::kill(old, Signal::SIGWINCH);
        !process::is_alive(old_worker) && zone_sizes(&proxy).contains(&(2 << 20))
    });
    fetch(&proxy, 3..6, "MISS");

    proxy.signal(Signal::SIGQUIT);
    wait_until("the old master to take over", || !process::is_alive(new) && proxy.pid() == old);
    fetch(&proxy, 0..6, "HIT");
    fetch(&proxy, 6..7, "MISS");
    fetch(&proxy, 6..7, "HIT");
    proxy.stop();
    assert_eq!(zone_sizes(&proxy), [0; 0]);
}
