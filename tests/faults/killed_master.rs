use std::os::unix::fs::MetadataExt;

use testbed::{Gate, Origin, Reply, Request, Setup, Signal, assert_seeded, process, wait_until};

use crate::churn::wait_until_settled;

const LENGTH: usize = 2 << 20;

/// Holds the first request for `/held` half way, and answers all else at once.
fn origin(gate: &Gate) -> Origin {
    let (gate, first) = (gate.clone(), std::sync::Once::new());
    Origin::start(move |request| {
        let mut hold = false;
        if request.path() == "/held" {
            first.call_once(|| hold = true);
        }
        let reply = Reply::seeded(1, LENGTH).max_age(60);
        if hold { reply.hold_at(LENGTH / 2, &gate) } else { reply }
    })
}

#[test]
fn orphans_finish_their_requests_while_a_new_master_adopts_the_zone() {
    let gate = Gate::new();
    let origin = origin(&gate);
    let proxy = Setup::caching(&origin).workers(2).locking().start();
    proxy.get("/stored");
    let zone = proxy.zone_files().pop().unwrap();
    let inode = zone.metadata().unwrap().ino();
    let mut client = proxy.begin(Request::get("/held"));
    client.read_body(1000);

    proxy.signal(Signal::SIGKILL);
    wait_until("all but the busy worker to exit", || proxy.pids().len() == 1);
    let orphan = proxy.pids()[0];
    wait_until("the port to be free", || testbed::Client::try_connect(proxy.port()).is_err());
    proxy.start();
    assert_eq!(zone.metadata().unwrap().ino(), inode);
    assert_eq!(proxy.zone("z")["cold"], false);
    assert_eq!(proxy.get("/stored").cache_status(), "HIT");

    // No channel joins this waiter to the orphan whose fill it follows.
    let mut waiter = proxy.begin(Request::get("/held"));
    waiter.read_body(1000);
    gate.open();
    assert_seeded(&client.response().body, 1, LENGTH);
    assert_seeded(&waiter.response().body, 1, LENGTH);
    drop(client);
    wait_until("the orphan to exit", || !process::is_alive(orphan));
    assert_eq!(origin.count_for("/held"), 1);
    wait_until_settled(&proxy, 2, u64::MAX);
}

#[test]
fn nothing_is_left_over_when_every_process_is_killed() {
    for zone_survives in [true, false] {
        let origin = origin(&Gate::new());
        let proxy = Setup::caching(&origin).locking().start();
        proxy.get("/stored");
        let mut client = proxy.begin(Request::get("/held"));
        client.read_body(1000);
        wait_until("the temporary file", || proxy.temporary_files().len() == 1);

        proxy.kill_all();
        if !zone_survives {
            proxy.zone_files().iter().for_each(|zone| std::fs::remove_file(zone).unwrap());
        }
        proxy.start();
        assert_eq!(proxy.get("/stored").cache_status(), "HIT");
        assert_seeded(&proxy.get("/held").body, 1, LENGTH);
        wait_until_settled(&proxy, 1, u64::MAX);
        assert_eq!(proxy.cache_files().len(), 2);
    }
}

#[test]
fn the_removal_of_the_zones_file_does_not_disturb_a_running_server() {
    let origin = origin(&Gate::new());
    let proxy = Setup::caching(&origin).start();
    proxy.get("/stored");
    proxy.zone_files().iter().for_each(|zone| std::fs::remove_file(zone).unwrap());
    proxy.reload();
    assert_eq!(proxy.get("/stored").cache_status(), "HIT");
    proxy.stop();
    assert!(proxy.path("cache/.cache-master.index").exists());
}
