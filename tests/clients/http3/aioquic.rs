//! The server's side of the scenarios in `scenarios.py`, each of which has its test's name.

use std::path::{Path, PathBuf};
use std::sync::LazyLock;
use std::time::Duration;

use testbed::{Gate, Origin, Outcome, Proxy, Reply, Setup, assert_seeded, seeded, wait_until};

use super::{assert_no_alerts, prepare, start};
use crate::certificates::{RSA, issue_for_host};
use crate::{command, run};

const AIOQUIC: &str = "aioquic==1.9.3";

static PYTHON: LazyLock<PathBuf> = LazyLock::new(|| {
    let directory = Path::new(env!("CARGO_TARGET_TMPDIR"));
    let (python, installed) =
        (directory.join("aioquic/bin/python"), directory.join("aioquic").join(AIOQUIC));
    if !installed.exists() {
        run(directory, "python3 -m venv aioquic");
        // With the environment, which may say where packages come from.
        Outcome::of(std::process::Command::new(&python).args(["-m", "pip", "install", AIOQUIC]))
            .success();
        std::fs::write(installed, "").unwrap();
    }
    python
});

/// Plays a scenario in the proxy's prefix.
#[track_caller]
fn play(proxy: &Proxy, scenario: &str) {
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/clients/http3/scenarios.py");
    let mut python = command(proxy.prefix(), "env");
    python.arg(&*PYTHON).args(["-B", script, scenario, &proxy.port().to_string()]);
    Outcome::of(&mut python).success();
}

fn answering(text: &str) -> Setup {
    Setup::new().location(format!("return 200 '{text}';"))
}

#[test]
#[ignore = "needs python3-venv, aioquic from PyPI, and openssl"]
fn requests() {
    let origin = Origin::start(|request| match request.path() {
        "/cut" => Reply::ok(vec![b'x'; 5000]).cut_at(100),
        "/stream" => Reply::ok("in pieces").chunked().with("Keep-Alive", "timeout=5"),
        _ => Reply::ok("0123456789").max_age(60),
    });
    let location = "add_trailer X-End done; client_max_body_size 1m;";
    let proxy =
        start(Setup::caching(&origin).location(location).file("upload", seeded(1, 300_000)));
    play(&proxy, "requests");
    let requests = origin.requests();
    let sent_to = |path| requests.iter().find(|request| request.path() == path);
    assert_seeded(&sent_to("/upload").unwrap().body, 1, 300_000);
    assert_eq!(sent_to("/empty").unwrap().header("content-length"), Some("0"));
    assert_eq!(sent_to("/cookies").unwrap().header("cookie"), Some("a=1; b=2"));
    assert!(sent_to("/short").is_none() && sent_to("/large").is_none());
    assert_no_alerts(&proxy);
}

#[test]
#[ignore = "needs python3-venv, aioquic from PyPI, and openssl"]
fn names() {
    let others = "server { listen %LISTEN% quic; server_name b.test; ssl_certificate b.test.crt;
            ssl_certificate_key b.test.key; return 200 'b $ssl_session_reused'; }
        server { listen %LISTEN% quic; server_name closed.test; ssl_certificate a.test.crt;
            ssl_certificate_key a.test.key; ssl_verify_client on; ssl_client_certificate ca.crt; }
        server { listen %LISTEN% quic; server_name off.test; http3 off; }
        server { listen %LISTEN% quic; server_name no.test; ssl_reject_handshake on; }";
    let proxy = prepare(answering("a $ssl_server_name").http(others));
    proxy.edit_configuration(
        &proxy.expand("listen %LISTEN% quic;\n"),
        &proxy.expand("listen %LISTEN% quic default_server;\n"),
    );
    issue_for_host(&proxy, "b.test", RSA, "ca");
    proxy.start();
    play(&proxy, "names");
}

#[test]
#[ignore = "needs python3-venv, aioquic from PyPI, and openssl"]
fn malformed_streams() {
    let proxy = start(answering("fine").http("client_header_timeout 5s;"));
    play(&proxy, "malformed_streams");
    assert_no_alerts(&proxy);
}

#[test]
#[ignore = "needs python3-venv, aioquic from PyPI, and openssl"]
fn reset_streams() {
    let gate = Gate::new();
    let held = gate.clone();
    let origin = Origin::start(move |_| {
        held.pass();
        Reply::ok("late")
    });
    let setup = Setup::proxying(&origin).location("proxy_ignore_client_abort on;");
    let proxy = start(setup.http("http3_max_concurrent_streams 4;"));
    play(&proxy, "reset_streams");
    gate.open();
    assert!(origin.count() <= 8);
    proxy.wait_for_log("client sent more than it may");
}

#[test]
#[ignore = "needs python3-venv, aioquic from PyPI, and openssl"]
fn handshakes() {
    let proxy = prepare(answering("fine"));
    // A chain that is far longer than three times a client's first datagram.
    proxy.write("a.test.crt", proxy.read("a.test.crt") + &proxy.read("ca.crt").repeat(20));
    proxy.start();
    play(&proxy, "handshakes");
}

#[test]
#[ignore = "needs python3-venv, aioquic from PyPI, and openssl"]
fn idle_connections_make_room() {
    play(&start(answering("fine").events("worker_connections 4;")), "idle_connections_make_room");
}

#[test]
#[ignore = "needs python3-venv, aioquic from PyPI, and openssl"]
fn spent_connections() {
    play(&start(answering("fine").http("keepalive_requests 2;")), "spent_connections");
}

#[test]
#[ignore = "needs python3-venv, aioquic from PyPI, and openssl"]
fn slow_origin() {
    let origin = Origin::start(|_| Reply::ok("late").drip(4, Duration::from_secs(11)));
    play(&start(Setup::proxying(&origin)), "slow_origin");
}

#[test]
#[ignore = "needs python3-venv, aioquic from PyPI, and openssl"]
fn stalled_and_cancelled_downloads() {
    let origin = Origin::start(|_| Reply::seeded(1, 50_000_000));
    let proxy = start(Setup::proxying(&origin).http("send_timeout 3s; proxy_buffering off;"));
    play(&proxy, "stalled_and_cancelled_downloads");
    wait_until("both to be logged", || proxy.read("access.log").lines().count() == 2);
    wait_until("the origin to be let go", || origin.open_connections() == 0);
}

#[test]
#[ignore = "needs python3-venv, aioquic from PyPI, and openssl"]
fn downloads_take_turns() {
    let setup = Setup::new().server("root %DIR%;").file("large", seeded(1, 10_000_000));
    play(&start(setup), "downloads_take_turns");
}

#[test]
#[ignore = "needs python3-venv, aioquic from PyPI, and openssl"]
fn dead_workers() {
    play(&start(answering("$pid").workers(2)), "dead_workers");
}

#[test]
#[ignore = "needs python3-venv, aioquic from PyPI, and openssl"]
fn waiting_clients_of_dead_workers() {
    play(&start(answering("$pid").workers(2)), "waiting_clients_of_dead_workers");
}

#[test]
#[ignore = "needs python3-venv, aioquic from PyPI, and openssl"]
fn congested_clients_at_a_fast_stop() {
    let setup = Setup::new().server("root %DIR%;").file("large", seeded(1, 5_000_000));
    play(&start(setup), "congested_clients_at_a_fast_stop");
}

#[test]
#[ignore = "needs python3-venv, aioquic from PyPI, and openssl"]
fn slow_readers() {
    let proxy = start(Setup::new().server("root %DIR%;").file("large", seeded(1, 300_000)));
    play(&proxy, "slow_readers");
    assert!(proxy.wait_for_exit().success());
}

#[test]
#[ignore = "needs python3-venv, aioquic from PyPI, and openssl"]
fn late_ends() {
    let origin = Origin::start(|_| Reply::ok("fine"));
    let unbuffered = "proxy_http_version 1.1; proxy_request_buffering off;";
    play(&start(Setup::proxying(&origin).location(unbuffered)), "late_ends");
    assert_eq!(origin.count(), 2);
    assert!(origin.requests().iter().all(|it| it.header("transfer-encoding").is_none()));
}
