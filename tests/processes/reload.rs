use std::net::TcpListener;

use testbed::{Client, Setup, Signal, process, wait_until};

use crate::support::*;

#[test]
fn reloads_drop_no_request_and_return_once_only_the_new_workers_accept() {
    let origin = echo_origin();
    let proxy = Setup::caching(&origin)
        .workers(2)
        .server("location = /round { return 200 round-0; }")
        .start();
    under_load(&proxy, 8, |round| {
        proxy.edit_configuration(&format!("round-{round}"), &format!("round-{}", round + 1));
        proxy.reload();
        (0..8).for_each(|_| assert_eq!(proxy.get("/round").text(), format!("round-{}", round + 1)));
    });
    assert_eq!(origin.count_for("/5/0"), 1);
    assert!(!proxy.error_log().contains("[alert]"));
}

#[test]
fn an_old_worker_finishes_its_request() {
    let (origin, gate) = holding_origin();
    let proxy = Setup::caching(&origin).locking().start();
    let (old, client) = (running(&proxy, "worker")[0], begin_held(&proxy));
    proxy.reload();
    assert!(
        proxy
            .run(&["status"])
            .success()
            .lines()
            .any(|line| line.contains(&format!(" {old} ")) && line.ends_with("draining"))
    );
    let follower = begin_held(&proxy);
    gate.open();
    finish_held(client);
    finish_held(follower);
    assert_eq!(origin.count(), 1);
    wait_until("the old worker to exit", || !process::is_alive(old));
}

#[test]
fn a_bad_configuration_is_reported_and_the_old_one_keeps_serving() {
    let proxy = Setup::new()
        .http("include extra.conf;")
        .file("extra.conf", "")
        .location("return 200;")
        .start();
    let workers = running(&proxy, "worker");
    proxy.write("extra.conf", "\n\nsendfle on;\n");
    for command in [&["reload"][..], &["-s", "reload"]] {
        assert_one_line(&proxy.run(command).failure(), &["extra.conf:3", "sendfle"]);
    }
    proxy.wait_for_log("extra.conf:3");
    proxy.write("extra.conf", "server {");
    assert!(proxy.run(&["reload"]).failure().contains(".conf:"));
    assert_eq!((proxy.get("/").status, running(&proxy, "worker")), (200, workers));
}

#[test]
fn a_reload_that_cannot_bind_changes_nothing() {
    let origin = echo_origin();
    let proxy = Setup::caching(&origin).start();
    proxy.configure(|setup| {
        setup
            .cache("keys_zone=z:2m")
            .http("server { listen 127.0.0.1:%PORT2%; } server { listen 127.0.0.1:%PORT3%; }")
    });
    let taken = TcpListener::bind(("127.0.0.1", proxy.other_port(3))).unwrap();
    assert_one_line(&proxy.run(&["reload"]).failure(), &["Address already in use"]);
    assert!(Client::try_connect(proxy.other_port(2)).is_err());
    assert_eq!([0, 1].map(|_| proxy.get("/page").cache_status().to_owned()), ["MISS", "HIT"]);
    // Unlike closing, this reaches a copy in a process that another test is starting.
    rustix::net::shutdown(&taken, rustix::net::Shutdown::Both).unwrap();
    proxy.reload();
}

#[test]
fn a_reload_whose_workers_cannot_start_is_taken_back() {
    let origin = echo_origin();
    let proxy = Setup::caching(&origin).start();
    proxy.configure(|setup| setup.cache("keys_zone=z:2m").main("worker_rlimit_nofile 8;"));
    assert_one_line(&proxy.run(&["reload"]).failure(), &["worker process", "worker_rlimit_nofile"]);
    assert_eq!([0, 1].map(|_| proxy.get("/page").cache_status().to_owned()), ["MISS", "HIT"]);
}

#[test]
fn a_resized_zone_keeps_its_entries_and_is_not_cold() {
    let origin = echo_origin();
    let proxy = Setup::caching(&origin).start();
    (0..20).for_each(|number| drop(proxy.get(&format!("/{number}"))));
    for size in ["4m", "256k"] {
        let capacity = proxy.zone("z")["capacity"].clone();
        proxy.configure(|setup| {
            setup.cache(format!("keys_zone=z:{size} loader_files=1 loader_sleep=1h"))
        });
        proxy.reload();
        let zone = proxy.zone("z");
        assert_eq!((&zone["entries"], &zone["cold"]), (&20.into(), &false.into()));
        assert_ne!(zone["capacity"], capacity);
        assert_eq!(proxy.get("/7").cache_status(), "HIT");
    }
    proxy.stop();
    assert!(proxy.zone_files().is_empty());
}

#[test]
fn zones_come_and_go() {
    let proxy = Setup::new()
        .http("include zones.conf;")
        .file("zones.conf", "")
        .location("return 200;")
        .start();
    proxy.write(
        "zones.conf",
        "proxy_cache_path a keys_zone=a:1m; proxy_cache_path b keys_zone=b:1m;",
    );
    proxy.reload();
    proxy.wait_until_warm();
    assert_eq!((proxy.zone_files().len(), running(&proxy, "manager").len()), (2, 1));
    proxy.write("zones.conf", "");
    proxy.reload();
    assert_eq!((proxy.zone_files().len(), proxy.pids_of("cache-manager").len()), (0, 0));
}

#[test]
fn a_burst_of_signals_settles_and_leaks_nothing() {
    let origin = echo_origin();
    let proxy = Setup::caching(&origin).workers(2).start();
    let settle = || wait_until("one generation", || proxy.pids().len() == 4);
    settle();
    let descriptors = process::open_files(proxy.pid()).len();
    for signal in [Signal::SIGHUP, Signal::SIGUSR1, Signal::SIGWINCH].repeat(10) {
        proxy.signal(signal);
    }
    proxy.reload();
    settle();
    wait_until("the master to close what it no longer needs", || {
        process::open_files(proxy.pid()).len() <= descriptors
    });
    assert_eq!(proxy.get("/").status, 200);
}

#[test]
fn the_pid_file_and_control_socket_can_move() {
    let proxy = Setup::new().location("return 200;").start();
    let master = proxy.pid();
    proxy.edit_configuration("pid master.pid", "pid moved.pid");
    proxy.signal(Signal::SIGHUP);
    wait_until("the new pid file", || proxy.path("moved.pid").exists());
    assert_eq!(running(&proxy, "master"), [master]);
    assert!(!proxy.path("master.pid").exists() && !proxy.path("master.pid.sock").exists());
}
