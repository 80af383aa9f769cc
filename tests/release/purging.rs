//! Purges hold from one version to the other, and between the two while both serve.

use testbed::{Client, Origin, Request, Setup, Signal, process, wait_for};

use crate::Server;
use crate::support::echo_origin;

/// After its first file the manager sleeps for good, so only the rules keep entries from being served.
const NO_SWEEP: &str = "manager_files=1 manager_threshold=0 manager_sleep=1h";

fn setup(origin: &Origin) -> Setup {
    Setup::caching(origin).http("proxy_cache_key $request_uri;").location(
        "proxy_cache_purge PURGE from 127.0.0.1;
         add_header X-Cache-Status $upstream_cache_status; add_header X-Worker $pid;",
    )
}

#[test]
fn pending_purges_hold_after_a_restart_and_after_an_upgrade() {
    let origin = echo_origin();
    let restart = |server: &Server| {
        server.stop();
        server.install_this_version();
        server.proxy.start();
    };
    for replace in [restart, Server::upgrade] {
        let server = Server::start(setup(&origin).cache(NO_SWEEP));
        let gone = ["/key", "/tree/1", "/tree/2", "/tree/3"];
        server.expect("MISS", gone.iter().chain(&["/soft", "/kept"]));
        server.run(&["purge", "--key", "/key", "--prefix", "/tree/"]).success();
        server.run(&["purge", "--key", "/soft", "--soft"]).success();
        replace(&server);
        assert_eq!(server.read("cache/.purges").lines().count(), 4, "the rules are still pending");
        server.expect("MISS", gone);
        server.expect("EXPIRED", ["/soft"]);
        server.expect("HIT", gone.iter().chain(&["/kept"]));
    }
}

#[test]
fn the_new_command_purges_a_server_that_still_runs_the_release() {
    let origin = echo_origin();
    let server = Server::start(setup(&origin));
    server.expect("MISS", ["/a", "/b"]);
    server.expect("HIT", ["/a", "/a", "/a"]);
    server.install_this_version();
    process::kill(server.pids_of("cache-manager")[0], Signal::SIGSTOP);
    server.run(&["purge", "--key", "/a"]).success();
    assert_eq!(server.cache_files().len(), 2, "it was not taken for a stopped cache");
    server.expect("MISS", ["/a"]);
    server.expect("HIT", ["/b"]);
}

#[test]
fn while_both_versions_serve_a_purge_reaches_both_without_the_managers() {
    let origin = echo_origin();
    let server = Server::start(setup(&origin));
    let targets = ["/by-old", "/by-new", "/by-shell"];
    server.expect("MISS", targets);
    let worker_of =
        |client: &mut Client| client.get("/by-old").header("X-Worker").map(String::from);
    let mut old = server.connect();
    let (old_master, old_worker) = (server.pid(), worker_of(&mut old));
    server.install_this_version();
    server.signal(Signal::SIGUSR2);
    wait_for("the new master", || (server.pid() != old_master).then_some(()));
    // Stopped, the old worker leaves the next connection to the new one.
    let old_pid = old_worker.as_ref().unwrap().parse().unwrap();
    process::kill(old_pid, Signal::SIGSTOP);
    let new = wait_for("a connection to the new worker", || {
        let mut client = server.connect();
        (worker_of(&mut client) != old_worker).then_some(client)
    });
    process::kill(old_pid, Signal::SIGCONT);
    server.pids_of("cache-manager").iter().for_each(|&pid| process::kill(pid, Signal::SIGSTOP));

    let mut clients = [old, new];
    for (by, target) in targets.into_iter().enumerate() {
        for client in &mut clients {
            (0..3).for_each(|_| assert_eq!(client.get(target).cache_status(), "HIT"));
        }
        match clients.get_mut(by) {
            Some(client) => assert_eq!(client.send(Request::new("PURGE", target)).status, 200),
            None => _ = server.run(&["purge", "--key", target]).success(),
        }
        for client in &mut clients {
            assert_eq!(client.get(target).cache_status(), "MISS", "{target}");
        }
    }
}
