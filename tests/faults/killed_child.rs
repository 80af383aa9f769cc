use testbed::{
    Gate, Origin, Proxy, Reply, Request, Setup, Signal, assert_seeded, process, wait_for,
    wait_until,
};

use crate::churn::{self, fetch, wait_until_settled};

/// Kills the one process that runs `program`, and waits for its replacement.
fn kill(proxy: &Proxy, program: &str) {
    let victim = wait_for(program, || proxy.pids_of(program).pop());
    process::kill(victim, Signal::SIGKILL);
    wait_until("a replacement", || proxy.pids_of(program).pop().is_some_and(|pid| pid != victim));
}

#[test]
fn a_dead_workers_temporary_file_and_reservation_are_released() {
    const LENGTH: usize = 9 << 20;
    for use_temp_path in ["on", "off"] {
        let never = Gate::new();
        let origin = Origin::start(move |request| {
            let reply = Reply::seeded(1, LENGTH).max_age(60);
            if request.number == 1 { reply.hold_at(1 << 20, &never) } else { reply }
        });
        // There is room for one reservation only.
        let proxy = Setup::caching(&origin)
            .cache(format!("max_size=9500k use_temp_path={use_temp_path}"))
            .locking()
            .start();
        let mut client = proxy.begin(Request::get("/"));
        client.read_body(1000);
        wait_until("the temporary file", || proxy.temporary_files().len() == 1);

        kill(&proxy, "cache-worker");
        assert!(client.finish().is_err());
        wait_until_settled(&proxy, 1, 0);
        for status in ["MISS", "HIT"] {
            let response = proxy.get("/");
            assert_eq!(response.cache_status(), status);
            assert_seeded(&response.body, 1, LENGTH);
        }
    }
}

#[test]
fn a_refresh_that_dies_is_taken_up_by_the_next_request() {
    let never = Gate::new();
    let held = never.clone();
    let origin = Origin::start(move |request| match request.number {
        1 => Reply::ok("old").max_age(1),
        2 => Reply::ok("lost").max_age(60).hold_at(2, &held),
        _ => Reply::ok("new").max_age(60),
    });
    let proxy = Setup::caching(&origin)
        .location("proxy_cache_use_stale updating; proxy_cache_background_update on; proxy_cache_lock_age 1h;")
        .start();
    wait_until("a refresh to begin", || proxy.get("/").cache_status() == "UPDATING");
    never.wait_for_arrivals(1);

    kill(&proxy, "cache-worker");
    wait_until("the new version", || proxy.get("/").text() == "new");
    assert_eq!(origin.count(), 3);
}

#[test]
fn a_new_manager_clears_up_after_a_worker_that_died_with_the_old_one() {
    let never = Gate::new();
    let origin =
        Origin::start(move |_| Reply::seeded(1, 2 << 20).max_age(60).hold_at(1 << 20, &never));
    let proxy = Setup::caching(&origin).start();
    let mut client = proxy.begin(Request::get("/"));
    client.read_body(1000);
    wait_until("the temporary file", || proxy.temporary_files().len() == 1);

    process::kill(proxy.pids_of("cache-manager")[0], Signal::SIGSTOP);
    kill(&proxy, "cache-worker");
    kill(&proxy, "cache-manager");
    wait_until_settled(&proxy, 1, 0);
}

#[test]
fn a_killed_loader_is_started_again() {
    let origin = churn::origin();
    let proxy = Setup::caching(&origin).start();
    (0..10).for_each(|seed| drop(fetch(&proxy, seed, 100).unwrap()));
    proxy.stop();
    std::fs::remove_file(proxy.path("cache/.cache-master.index")).unwrap();
    // The first loader stalls after 16 of the 20 files, having deleted six strays or more. What is
    // left fits in the next one's first batch.
    (0..10).for_each(|stray| proxy.write(&format!("cache/{stray:032}"), ""));
    proxy.configure(|setup| setup.cache("loader_files=16 loader_threshold=1h loader_sleep=1h"));
    proxy.start();
    wait_until("the loader to stall", || proxy.zone("z")["loader"]["files"] == 16);

    process::kill(proxy.pids_of("cache-loader")[0], Signal::SIGKILL);
    wait_until_settled(&proxy, 1, u64::MAX);
    assert_eq!(proxy.zone("z")["entries"], 10);
}
