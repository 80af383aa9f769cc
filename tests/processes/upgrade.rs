use std::fs::File;
use std::os::unix::fs::{FileExt, MetadataExt};

use testbed::{Setup, Signal, process, program, wait_for, wait_until};

use crate::support::*;

#[test]
fn upgrades_drop_no_request_and_keep_the_zone_and_counters() {
    let origin = echo_origin();
    let proxy = Setup::caching(&origin).workers(2).start();
    under_load(&proxy, 4, |_| {
        let (old, requests) = (proxy.pid(), proxy.zone("z")["requests"].as_u64());
        proxy.run(&["upgrade"]).success();
        assert_ne!(proxy.pid(), old);
        assert_eq!(running(&proxy, "master"), [proxy.pid()]);
        assert!(proxy.zone("z")["requests"].as_u64() >= requests);
    });
    assert_eq!(origin.count_for("/5/0"), 1);
    wait_until("the old masters to exit", || proxy.pids_of("cache-master") == [proxy.pid()]);
    assert!(!proxy.path("master.pid.oldbin").exists() && !proxy.error_log().contains("[alert]"));
    proxy.stop();
    assert!(proxy.shared_files().is_empty());
}

#[test]
fn a_fill_in_an_old_worker_is_followed_two_upgrades_later() {
    let (origin, gate) = holding_origin();
    let proxy = Setup::caching(&origin).locking().start();
    let client = begin_held(&proxy);
    proxy.run(&["upgrade"]).success();
    proxy.run(&["upgrade"]).success();
    let follower = begin_held(&proxy);
    gate.open();
    finish_held(client);
    finish_held(follower);
    assert_eq!(origin.count(), 1);
}

#[test]
fn a_failed_upgrade_says_why_and_the_old_master_keeps_serving() {
    let (origin, installed) = (echo_origin(), installation());
    let proxy = Setup::caching(&origin).programs(installed.path()).start();
    let master = proxy.pid();
    let fails_with = |reason: &str| {
        let outcome = testbed::Outcome::of(
            std::process::Command::new(program("cache-master"))
                .args(proxy.command().get_args())
                .arg("upgrade"),
        );
        assert_one_line(&outcome.failure(), &["old master keeps serving", reason]);
        assert_eq!(proxy.pid(), master);
        assert_eq!(
            [0, 1].map(|_| proxy.get(&format!("/{}", reason.len())).cache_status().to_owned()),
            ["MISS", "HIT"]
        );
        assert!(!proxy.path("master.pid.oldbin").exists());
    };
    proxy.edit_configuration("events", "evnts; events");
    fails_with("nginx.conf:");
    proxy.configure(|setup| setup.cache("keys_zone=z:2m"));
    install(&installed, "cache-worker", "/bin/false".as_ref());
    fails_with("worker process");
    install(&installed, "cache-master", "/bin/false".as_ref());
    fails_with("master exited with code 1");

    PROGRAMS.iter().for_each(|name| install(&installed, name, &program(name)));
    proxy.run(&["upgrade"]).success();
    wait_until("the resized zone", || proxy.zone("z")["capacity"].as_u64() > Some(20_000));
    assert_eq!(proxy.get("/11").cache_status(), "HIT");
}

#[test]
fn children_come_from_the_programs_that_were_installed_at_the_start() {
    let installed = installation();
    let proxy = Setup::new().location("return 200;").programs(installed.path()).start();
    install(&installed, "cache-worker", "/bin/false".as_ref());
    let old = running(&proxy, "worker");
    process::kill(old[0], Signal::SIGKILL);
    wait_for_new(&proxy, "worker", 1, &old);
    proxy.reload();
    assert_eq!(proxy.get("/").status, 200);
}

/// USR2, then WINCH for the old master. Returns the old master and the new.
fn hand_over_by_signals(proxy: &testbed::Proxy) -> (u32, u32) {
    let (old, old_workers) = (proxy.pid(), running(proxy, "worker"));
    process::kill(old, Signal::SIGUSR2);
    let new = wait_for("the new master", || Some(proxy.pid()).filter(|pid| *pid != old));
    assert_eq!(proxy.read("master.pid.oldbin").trim(), old.to_string());
    process::kill(old, Signal::SIGWINCH);
    wait_until("the old workers to exit", || {
        !old_workers.iter().any(|pid| process::is_alive(*pid))
    });
    assert!(process::is_alive(old));
    (old, new)
}

#[test]
fn nginxs_signals_upgrade_too() {
    let origin = echo_origin();
    let proxy = Setup::caching(&origin).start();
    under_load(&proxy, 2, |_| {
        let (old, new) = hand_over_by_signals(&proxy);
        process::kill(old, Signal::SIGQUIT);
        wait_until("the old master to exit", || !process::is_alive(old));
        assert_eq!((proxy.pid(), running(&proxy, "master")), (new, vec![new]));
    });
    assert_eq!((origin.count_for("/5/0"), proxy.zone_files().len()), (1, 1));
}

#[test]
fn the_old_master_takes_over_again_when_the_new_one_goes() {
    let origin = echo_origin();
    let proxy = Setup::caching(&origin).start();
    proxy.get("/page");
    for signal in [Signal::SIGQUIT, Signal::SIGKILL] {
        let (old, new) = hand_over_by_signals(&proxy);
        process::kill(new, signal);
        wait_until("the pid file to name the old master", || proxy.pid() == old);
        wait_for_new(&proxy, "worker", 1, &[]);
        assert_eq!(
            (running(&proxy, "master"), proxy.get("/page").cache_status()),
            (vec![old], "HIT")
        );
    }
}

#[test]
fn quit_straight_after_usr2_waits_for_the_new_master() {
    let origin = echo_origin();
    let proxy = Setup::caching(&origin).start();
    under_load(&proxy, 2, |_| {
        let old = proxy.pid();
        process::kill(old, Signal::SIGUSR2);
        wait_until("the upgrade to begin", || proxy.path("master.pid.oldbin").exists());
        process::kill(old, Signal::SIGQUIT);
        wait_until("the old master to exit", || !process::is_alive(old));
        assert_eq!(running(&proxy, "master"), [proxy.pid()]);
    });
}

#[test]
fn caching_goes_on_after_an_upgrade_that_resized_the_zone_is_taken_back() {
    let origin = echo_origin();
    let proxy = Setup::caching(&origin).start();
    proxy.get("/before");
    proxy.configure(|setup| setup.cache("keys_zone=z:2m"));
    let (old, new) = hand_over_by_signals(&proxy);
    proxy.get("/during");
    assert_one_line(&proxy.run(&["reload"]).failure(), &["an upgrade is under way"]);
    process::kill(new, Signal::SIGQUIT);
    wait_until("the old master alone", || proxy.pid() == old && !process::is_alive(new));
    wait_until("a new entry to be a hit", || proxy.get("/after").cache_status() == "HIT");
    assert_eq!(
        ["/before", "/during"].map(|target| proxy.get(target).cache_status().to_owned()),
        ["HIT"; 2]
    );
    proxy.run(&["purge", "--all"]).success();
    assert_eq!(proxy.get("/before").cache_status(), "MISS");
    proxy.stop();
    assert!(proxy.shared_files().is_empty());
}

#[test]
fn a_zone_of_an_unknown_layout_is_replaced_by_one_with_its_entries() {
    let origin = echo_origin();
    let proxy = Setup::caching(&origin).cache("loader_files=1 loader_sleep=1h").start();
    let targets = Vec::from_iter((0..5).map(|number| format!("/5/{number}")));
    targets.iter().for_each(|target| _ = proxy.get(target));
    // Children read the layout's number only as they start, so only the new master sees this.
    let path = proxy.zone_files().remove(0);
    let old = File::options().write(true).open(&path).unwrap();
    old.write_all_at(&99_u32.to_ne_bytes(), 8).unwrap();

    proxy.run(&["upgrade"]).success();
    let zone = proxy.zone("z");
    assert_eq!((zone["entries"].as_u64(), zone["cold"].as_bool()), (Some(5), Some(false)));
    wait_until("the zone's name to be another file's", || {
        path.metadata().is_ok_and(|new| new.ino() != old.metadata().unwrap().ino())
    });
    assert!(targets.iter().all(|target| proxy.get(target).cache_status() == "HIT"));
}
