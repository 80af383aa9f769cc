//! `upgrade` from the release, whose zones have another layout.

use testbed::{
    Gate, Origin, Reply, Request, Setup, Signal, assert_seeded, process, wait_for, wait_until,
};

use crate::support::{echo_origin, install, running, under_load};
use crate::{STALLED_LOADER, Server, pages};

#[test]
fn under_load_no_request_is_dropped_and_no_entry_is_fetched_again() {
    let origin = echo_origin();
    let server = Server::start(Setup::caching(&origin).workers(2));
    let loaded = [5, 7].map(|modulus| (0..modulus).map(move |at| format!("/{modulus}/{at}")));
    let targets: Vec<_> = loaded.into_iter().flatten().chain(pages(0..200)).collect();
    server.expect("MISS", &targets);
    under_load(&server, 2, |_| server.upgrade());
    server.wait_for_old_processes();
    server.expect("HIT", &targets);
    assert!(targets.iter().all(|target| origin.count_for(target) == 1));

    server.wait_for_loader();
    assert_eq!(server.zone("z")["entries"], server.cache_files().len());
    wait_until("the old zone's memory to be given back", || {
        let sizes = server.shared_files().into_iter().filter_map(|path| path.metadata().ok());
        sizes.map(|file| file.len()).sum::<u64>() == (1 << 20) + 4096
    });
    assert!(!server.error_log().contains("[alert]"));
    server.stop();
    assert!(server.shared_files().is_empty());
}

#[test]
fn the_new_zone_is_warm_and_keeps_the_order_of_use() {
    let origin = Origin::start(|_| Reply::seeded(1, 60 << 10).max_age(600));
    // The smallest and a middling zone, whose arrays are placed differently.
    for size in ["8k", "20m"] {
        let zone = format!("keys_zone=z:{size} {STALLED_LOADER}");
        let server = Server::start(Setup::caching(&origin).cache(&zone));
        server.expect("MISS", pages(0..10));
        server.expect("HIT", pages([3, 0]));
        let before = server.zone("z");
        server.upgrade();
        let after = server.zone("z");
        for field in ["entries", "bytes", "cold", "requests"] {
            assert_eq!(after[field], before[field], "{field}");
        }
        server.configure(|setup| setup.cache(format!("{zone} max_size=256k")));
        server.reload();
        wait_until("four entries to be left", || server.cache_files().len() == 4);
        server.expect("HIT", pages([8, 9, 3, 0]));
    }
}

#[test]
fn a_fill_in_flight_reaches_its_waiters_and_is_kept() {
    const LENGTH: usize = 400_000;
    let gate = Gate::new();
    let held = gate.clone();
    // A second fetch would differ, so a waiter could not go on from it.
    let origin = Origin::start(move |request| {
        Reply::seeded(request.number as u64, LENGTH).max_age(600).hold_at(LENGTH / 2, &held)
    });
    let server = Server::start(Setup::caching(&origin).locking().workers(2));
    let mut clients = [(); 6].map(|()| server.begin(Request::get("/")));
    clients.iter_mut().for_each(|client| _ = client.read_body(1));
    server.upgrade();
    gate.open();
    clients.iter_mut().for_each(|client| assert_seeded(&client.response().body, 1, LENGTH));
    server.expect("HIT", ["/"]);
    assert_eq!(origin.count(), 1);
}

#[test]
fn a_failed_upgrade_leaves_the_release_caching() {
    let origin = echo_origin();
    let server = Server::start(Setup::caching(&origin));
    let master = server.pid();
    server.expect("MISS", pages(0..5));
    server.install_this_version();
    install(&server.installed, "cache-worker", "/bin/false".as_ref());
    under_load(&server, 1, |_| {
        assert!(server.run(&["upgrade"]).failure().contains("old master keeps serving"));
    });
    assert_eq!((server.pid(), server.shared_files().len()), (master, 1));
    server.expect("MISS", pages(5..10));
    server.expect("HIT", pages(0..10));
    server.upgrade();
    server.expect("HIT", pages(0..10));
}

#[test]
fn an_upgrade_by_signals_can_be_taken_back_and_then_completed() {
    let origin = echo_origin();
    let server = Server::start(Setup::caching(&origin));
    let (old, mut stored) = (server.pid(), 5);
    server.expect("MISS", pages(0..stored));
    server.install_this_version();
    for way_back in [Some(Signal::SIGQUIT), Some(Signal::SIGKILL), None] {
        let old_worker = wait_for("an old worker", || running(&server, "worker").pop());
        process::kill(old, Signal::SIGUSR2);
        let new = wait_for("the new master", || Some(server.pid()).filter(|pid| *pid != old));
        process::kill(old, Signal::SIGWINCH);
        wait_until("the old worker to exit", || !process::is_alive(old_worker));
        server.expect("MISS", pages(stored..stored + 5));
        stored += 5;
        server.expect("HIT", pages(0..stored));

        let (leaving, staying) = if way_back.is_some() { (new, old) } else { (old, new) };
        let new_workers = server.pids_of("cache-worker");
        process::kill(leaving, way_back.unwrap_or(Signal::SIGQUIT));
        wait_until("one master", || !process::is_alive(leaving) && server.pid() == staying);
        wait_until("its workers alone", || {
            way_back.is_none() || !new_workers.iter().any(|pid| process::is_alive(*pid))
        });
        server.expect("HIT", pages(0..stored));
        server.wait_for_loader();
        assert_eq!(server.zone("z")["entries"], stored);
        assert_eq!(server.zone_files().len(), 1);
    }
    server.stop();
    assert!(server.shared_files().is_empty());
}
