use std::os::unix::net::UnixStream;

use testbed::{Client, Setup, wait_until};

use crate::support::*;

/// The inodes of the sockets that listen on this loopback port.
fn listening(port: u16) -> Vec<String> {
    let table = std::fs::read_to_string("/proc/net/tcp").unwrap();
    let rows = table.lines().map(|line| line.split_whitespace().collect::<Vec<_>>());
    let mut inodes: Vec<_> = rows
        .filter(|row| row[1].ends_with(&format!(":{port:04X}")) && row[3] == "0A")
        .map(|row| row[9].to_owned())
        .collect();
    inodes.sort();
    inodes.dedup();
    inodes
}

#[test]
fn a_reload_keeps_a_socket_whose_options_change_and_closes_one_that_is_dropped() {
    let proxy = Setup::new()
        .server("listen %LISTEN% backlog=5; listen 127.0.0.1:%PORT2%;")
        .location("return 200;")
        .start();
    let socket = listening(proxy.port());
    proxy.edit_configuration(
        "backlog=5; listen 127.0.0.1:%PORT2%;",
        "backlog=99 deferred rcvbuf=64k sndbuf=64k so_keepalive=30s:5s:3 fastopen=8;",
    );
    proxy.reload();
    assert_eq!((listening(proxy.port()), proxy.get("/").status), (socket, 200));
    assert!(Client::try_connect(proxy.other_port(2)).is_err());
}

#[test]
fn reuseport_gives_each_worker_a_socket_and_survives_changes_in_their_number() {
    let origin = echo_origin();
    let proxy = Setup::caching(&origin).workers(1).server("listen %LISTEN% backlog=511;").start();
    let changes = [
        ("backlog=511", "reuseport", 1),
        ("processes 1", "processes 3", 3),
        ("processes 3", "processes 2", 3),
        (" reuseport", "", 3),
    ];
    under_load(&proxy, changes.len(), |round| {
        let (from, to, sockets) = changes[round];
        proxy.edit_configuration(from, to);
        proxy.reload();
        assert_eq!(listening(proxy.port()).len(), sockets);
    });
}

#[test]
fn a_unix_socket_is_reused_after_a_crash_kept_by_an_upgrade_and_removed_at_the_end() {
    let proxy = Setup::new().server("listen unix:%DIR%/http.sock;").location("return 200;").start();
    let status =
        || Client::over(UnixStream::connect(proxy.path("http.sock")).unwrap()).get("/").status;
    proxy.kill_all();
    proxy.start();
    assert_eq!(status(), 200);
    proxy.run(&["upgrade"]).success();
    wait_until("the old master to exit", || proxy.pids_of("cache-master").len() == 1);
    assert_eq!(status(), 200);
    proxy.stop();
    assert!(!proxy.path("http.sock").exists());
}
