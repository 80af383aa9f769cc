//! Each thing that commonly goes wrong gets one line, with the cause and the remedy.

use std::net::TcpListener;

use testbed::{Setup, wait_until};

use crate::support::*;

fn plain() -> Setup {
    Setup::new().location("return 200;")
}

#[test]
fn a_port_in_use() {
    for daemon in ["on", "off"] {
        let proxy = plain().main(format!("daemon {daemon};")).prepare();
        let _taken = TcpListener::bind(("127.0.0.1", proxy.port())).unwrap();
        assert_one_line(
            &proxy.run(&[]).failure(),
            &[
                &proxy.expand("%LISTEN%"),
                "Address already in use",
                "nginx.conf:",
                "stop the program",
            ],
        );
        assert!(!proxy.path("master.pid").exists());
    }
}

#[test]
fn a_directory_that_cannot_be_written() {
    let proxy =
        plain().http("proxy_cache_path file/cache keys_zone=z:1m;").file("file", "").prepare();
    assert_one_line(&proxy.run(&[]).failure(), &["file/cache", "Not a directory", "writable"]);
    let proxy = plain().main("pid absent/master.pid;").prepare();
    assert_one_line(&proxy.run(&[]).failure(), &["absent/master.pid", "No such file", "\"pid\""]);
    let proxy = plain().http("access_log absent/access.log;").prepare();
    assert_one_line(
        &proxy.run(&[]).failure(),
        &["absent/access.log", "No such file", "\"access_log\""],
    );
}

#[test]
#[ignore = "needs root"]
fn a_small_dev_shm() {
    let script = "mount -t tmpfs -o size=1m none /dev/shm && exec \"$@\"";
    let proxy = plain().cache("keys_zone=z:10m").prepare();
    let master = proxy.command();
    let mut command = std::process::Command::new("unshare");
    command
        .args(["--mount", "sh", "-c", script, "sh"])
        .arg(master.get_program())
        .args(master.get_args());
    assert_one_line(&testbed::Outcome::of(&mut command).failure(), &["/dev/shm", "keys_zone"]);
}

#[test]
fn a_missing_sibling() {
    let installed = installation();
    std::fs::remove_file(installed.path().join("cache-loader")).unwrap();
    let proxy = plain().programs(installed.path()).prepare();
    assert_one_line(
        &proxy.run(&[]).failure(),
        &["cache-loader\"", "No such file", "in one directory"],
    );
}

#[test]
fn a_sibling_that_does_not_start() {
    let installed = installation();
    install(&installed, "cache-worker", "/bin/false".as_ref());
    let proxy = plain().cache("").programs(installed.path()).prepare();
    assert_one_line(&proxy.run(&[]).failure(), &["worker process", "exited with code 1"]);
    wait_until("the other children to end", || proxy.pids().is_empty());
}

#[test]
fn no_running_master() {
    let proxy = plain().prepare();
    let ask_all = || {
        for command in [
            &["reload"][..],
            &["reopen"],
            &["quit"],
            &["stop"],
            &["status"],
            &["upgrade"],
            &["-s", "reopen"],
        ] {
            assert_one_line(
                &proxy.run(command).failure(),
                &["no master is running", "start cache-master"],
            );
        }
    };
    ask_all();
    // Now with the pid file and the socket of one that was killed.
    proxy.start();
    proxy.kill_all();
    ask_all();
}

#[test]
fn a_second_master_on_the_same_pid_file_or_cache() {
    let first = plain().cache("").start();
    assert_one_line(
        &first.run(&[]).failure(),
        &[&format!("pid {}", first.pid()), "already running"],
    );
    let directory = first.path("cache").display().to_string();
    let second =
        plain().http(format!("proxy_cache_path {directory} keys_zone=other:1m;")).prepare();
    assert_one_line(&second.run(&[]).failure(), &[&directory]);
    assert_eq!(running(&first, "master"), [first.pid()]);
}

#[test]
fn a_child_started_by_hand() {
    let outcome =
        testbed::Outcome::of(&mut std::process::Command::new(testbed::program("cache-worker")));
    assert_one_line(&outcome.failure(), &["started by cache-master"]);
}
