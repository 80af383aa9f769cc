//! HTTP/3, with clients that share no code with the server.

mod aioquic;
mod browser;
mod packets;
mod relay;
mod transfers;
mod workers;

use std::process::Command;

use testbed::{Origin, Outcome, Proxy, Reply, Request, Setup, assert_seeded};

use crate::certificates::{ECDSA, site};
use crate::command;

/// Serves `a.test` over TCP and QUIC on one port, and logs each request's protocol and status.
fn prepare(setup: Setup) -> Proxy {
    let log = "log_format short '$uri $server_protocol $http3 $status $remote_port $connection';
        access_log access.log short;";
    site(setup.http(log).server("listen %LISTEN% quic;"), ECDSA)
}

fn start(setup: Setup) -> Proxy {
    let proxy = prepare(setup);
    proxy.start();
    proxy
}

/// `/SEED-LENGTH` is that seeded body.
fn seeded_reply(request: &Request) -> Reply {
    let (seed, length) = request.path()[1..].split_once('-').unwrap();
    Reply::seeded(seed.parse().unwrap(), length.parse().unwrap()).max_age(600)
}

fn seeded_origin() -> Origin {
    Origin::start(seeded_reply)
}

/// ngtcp2's client, which saves each target under its name in the prefix.
fn gtlsclient(proxy: &Proxy, port: u16, options: &str, targets: &[&str]) -> Command {
    let urls: String = targets.iter().map(|target| format!(" https://a.test/{target}")).collect();
    let usual = "--no-quic-dump --no-http-dump --exit-on-all-streams-close --download=. --sni=a.test \
        --handshake-timeout=60s --timeout=60s";
    command(proxy.prefix(), &format!("gtlsclient {usual} {options} 127.0.0.1 {port}{urls}"))
}

/// All that the client said.
fn fetch(proxy: &Proxy, port: u16, options: &str, targets: &[&str]) -> String {
    let Outcome { stdout, stderr, .. } =
        Outcome::of(&mut gtlsclient(proxy, port, options, targets));
    stdout + &stderr
}

#[track_caller]
fn assert_saved(proxy: &Proxy, name: &str) {
    let (seed, length) = name.split_once('-').unwrap();
    let body = std::fs::read(proxy.path(name)).unwrap();
    assert_seeded(&body, seed.parse().unwrap(), length.parse().unwrap());
}

#[track_caller]
fn assert_no_alerts(proxy: &Proxy) {
    let log = proxy.error_log();
    assert!(!["[alert]", "[crit]", "panicked"].iter().any(|word| log.contains(word)), "{log}");
}
