use std::os::unix::fs::PermissionsExt;

use testbed::{Client, Request, Setup, Signal, process, wait_until};

use crate::support::*;

#[test]
fn the_master_starts_each_program_and_status_lists_them() {
    let origin = echo_origin();
    let proxy = Setup::caching(&origin).cache("max_size=8m").workers(3).start();
    assert_eq!(running(&proxy, "master"), [proxy.pid()]);
    assert_eq!(running(&proxy, "worker"), proxy.pids_of("cache-worker"));
    assert_eq!((running(&proxy, "worker").len(), proxy.pids_of("cache-manager").len()), (3, 1));
    proxy.wait_for_log("start loader process");
    wait_until("the loader to finish", || proxy.pids_of("cache-loader").is_empty());

    for _ in 0..4 {
        proxy.get("/page");
    }
    wait_until("the requests to be counted", || proxy.zone("z")["requests"] == 4);
    let zone = proxy.zone("z");
    assert_eq!(
        (&zone["entries"], &zone["max_size"], &zone["cold"]),
        (&1.into(), &(8 << 20).into(), &false.into())
    );
    assert_eq!((&zone["hit_ratio"], &zone["loader"]["done"]), (&0.75.into(), &true.into()));
    let table = proxy.run(&["status"]).success();
    assert!(
        ["uptime", "75.0%", "8.0 MiB", "warm", "manager"].iter().all(|word| table.contains(word)),
        "{table}"
    );
}

#[test]
fn without_a_cache_there_is_no_manager_or_loader() {
    let proxy = Setup::new().location("return 200;").start();
    assert_eq!((proxy.get("/").status, proxy.pids().len()), (200, 2));
}

#[test]
fn quit_closes_the_port_and_finishes_the_requests_in_progress() {
    let (origin, gate) = holding_origin();
    let proxy = Setup::caching(&origin).start();
    let (client, mut idle) = (begin_held(&proxy), proxy.connect());
    idle.get("/page");
    proxy.run(&["quit"]).success();
    wait_until("the port to close", || Client::try_connect(proxy.port()).is_err());
    assert!(idle.is_closed());
    assert_one_line(&proxy.run(&["quit", "--wait", "0"]).failure(), &["still in progress"]);
    gate.open();
    finish_held(client);
    assert!(proxy.wait_for_exit().success());
}

#[test]
fn stop_cuts_the_requests_in_progress() {
    let (origin, _gate) = holding_origin();
    let proxy = Setup::caching(&origin).start();
    let mut client = begin_held(&proxy);
    proxy.run(&["stop"]).success();
    assert!(!proxy.path("master.pid").exists());
    assert!(client.finish().is_err());
    assert!(proxy.wait_for_exit().success());
}

#[test]
fn every_way_of_stopping_saves_the_index_and_leaves_nothing_behind() {
    let origin = echo_origin();
    let proxy = Setup::caching(&origin).cache("loader_files=1 loader_sleep=1h").prepare();
    for (round, signal) in
        [Signal::SIGQUIT, Signal::SIGTERM, Signal::SIGINT, Signal::SIGQUIT].into_iter().enumerate()
    {
        proxy.start();
        if round == 0 {
            proxy.wait_until_warm();
        }
        // The loader is too slow to be the one who knows these.
        let zone = proxy.zone("z");
        assert_eq!((&zone["entries"], &zone["cold"]), (&(round * 5).into(), &false.into()));
        for number in 0..5 {
            proxy.get(&format!("/{round}/{number}"));
        }
        assert!(!proxy.zone_files().is_empty());
        proxy.signal(signal);
        assert!(proxy.wait_for_exit().success());
        assert!(
            proxy.zone_files().is_empty()
                && !proxy.path("master.pid").exists()
                && !proxy.path("master.pid.sock").exists()
        );
    }
    assert!(!proxy.error_log().contains("[alert]"));
}

#[test]
fn a_stuck_child_cannot_hold_up_a_fast_stop() {
    let proxy = Setup::new().location("return 200;").start();
    process::kill(running(&proxy, "worker")[0], Signal::SIGSTOP);
    proxy.run(&["stop"]).success();
    proxy.wait_for_exit();
}

#[test]
fn a_daemon_accepts_by_the_time_its_command_returns_and_holds_no_pipe() {
    let proxy = Setup::new().main("daemon on;").location("return 200;").prepare();
    let output = proxy.command().output().unwrap();
    assert!(output.status.success(), "{output:?}");
    assert_eq!(proxy.send(Request::get("/")).status, 200);
    assert_eq!(process_field(proxy.pid(), "NSsid"), proxy.pid().to_string());
    proxy.run(&["quit", "--wait"]).success();
}

#[test]
fn the_control_socket_is_private_even_under_a_long_path() {
    let directory = "d".repeat(150);
    let proxy = Setup::new()
        .main(format!("daemon on; pid {directory}/master.pid;"))
        .location("return 200;")
        .file(&format!("{directory}/x"), "")
        .prepare();
    proxy.run(&[]).success();
    let mode = proxy
        .path(&format!("{directory}/master.pid.sock"))
        .metadata()
        .map(|socket| socket.permissions().mode() & 0o777);
    let (reload, stop) = (proxy.run(&["reload"]), proxy.run(&["-s", "stop"]));
    assert_eq!((mode.unwrap(), reload.code, stop.code), (0o600, Some(0), Some(0)));
}
