//! Packets find their connection's worker, whatever happens to the workers and to the client's port.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use testbed::{Gate, Origin, Proxy, Setup, Signal, assert_seeded, in_parallel, seeded, wait_until};

use super::relay::Relay;
use super::{assert_no_alerts, assert_saved, fetch, seeded_reply, start};

const DOWNLOADS: usize = 8;
/// With windows this small, a download stalls unless the client's packets keep arriving.
const SLOWLY: &str = "-q --max-data=32K --max-window=32K";

fn name(index: usize) -> String {
    format!("{index}-1000000")
}

/// Runs `meanwhile` while eight downloads are each held part of the way. They must all be whole.
fn download_through(
    setup: Setup,
    meanwhile: impl Fn(&Proxy, &[Arc<Relay>]) + Sync,
) -> (Proxy, Vec<Arc<Relay>>) {
    let gate = Gate::new();
    let held = gate.clone();
    let origin = Origin::start(move |request| match request.path() {
        "/0-5" => seeded_reply(request),
        _ => seeded_reply(request).hold_at(200_000, &held),
    });
    let proxy = start(setup.origin(&origin).location("proxy_pass http://%ORIGIN%;").workers(3));
    let relays: Vec<_> = (0..DOWNLOADS).map(|_| Relay::start(proxy.port())).collect();
    in_parallel(DOWNLOADS + 1, |index| match relays.get(index) {
        Some(relay) => drop(fetch(&proxy, relay.port, SLOWLY, &[&name(index)])),
        None => {
            gate.wait_for_arrivals(DOWNLOADS);
            meanwhile(&proxy, &relays);
            gate.open();
        }
    });
    (0..DOWNLOADS).for_each(|index| assert_saved(&proxy, &name(index)));
    assert_no_alerts(&proxy);
    (proxy, relays)
}

fn assert_serves_newcomers(proxy: &Proxy) {
    let _ = std::fs::remove_file(proxy.path("0-5"));
    fetch(proxy, proxy.port(), "-q", &["0-5"]);
    assert_saved(proxy, "0-5");
}

#[test]
#[ignore = "needs ngtcp2-client and openssl"]
fn downloads_stay_whole_through_two_reloads_an_upgrade_and_a_change_of_port() {
    let (proxy, relays) = download_through(Setup::new(), |proxy, relays| {
        proxy.reload();
        assert_serves_newcomers(proxy);
        proxy.edit_configuration("worker_processes 3", "worker_processes 2");
        proxy.reload();
        proxy.run(&["upgrade"]).success();
        assert_serves_newcomers(proxy);
        relays.iter().for_each(|relay| relay.change_port());
    });
    assert!(relays.iter().all(|relay| relay.ports_used.load(Relaxed) == 2));
    wait_until("the old workers to end", || proxy.pids_of("cache-worker").len() == 2);
}

#[test]
#[ignore = "needs ngtcp2-client and openssl"]
fn workers_pass_stray_packets_on_if_the_kernel_does_not_steer() {
    let change = |_: &Proxy, relays: &[Arc<Relay>]| relays.iter().for_each(|it| it.change_port());
    let (_, relays) = download_through(Setup::new().main("quic_bpf off;"), change);
    assert!(relays.iter().all(|relay| relay.ports_used.load(Relaxed) == 2));
}

#[test]
#[ignore = "needs ngtcp2-client and openssl"]
fn downloads_finish_when_no_worker_comes_after_theirs() {
    let (proxy, _) = download_through(Setup::new(), |proxy, _| {
        proxy.reload();
        proxy.signal(Signal::SIGQUIT);
    });
    assert!(proxy.wait_for_exit().success());
    download_through(Setup::new(), |proxy, _| {
        proxy.edit_configuration(&proxy.expand("listen %LISTEN% quic;"), "");
        proxy.reload();
    });
}

#[test]
#[ignore = "needs ngtcp2-client and openssl"]
fn an_upload_to_an_old_worker_is_whole() {
    let gate = Gate::new();
    let held = gate.clone();
    let origin = Origin::start(move |request| {
        held.pass();
        seeded_reply(request)
    });
    // The body is not read until the check has passed.
    let check = "location = /0-0 { proxy_pass http://%ORIGIN%; proxy_pass_request_body off;
        proxy_set_header Content-Length ''; }";
    let setup = Setup::proxying(&origin).location("auth_request /0-0; client_max_body_size 0;");
    let proxy = start(setup.server(check).workers(2).file("upload", seeded(8, 3_000_000)));
    std::thread::scope(|scope| {
        scope.spawn(|| fetch(&proxy, proxy.port(), "-q -m POST -d upload", &["1-5"]));
        gate.wait_for_arrivals(1);
        proxy.reload();
        gate.open();
    });
    assert_seeded(&origin.last_request().body, 8, 3_000_000);
    assert_saved(&proxy, "1-5");
}

#[test]
#[ignore = "needs ngtcp2-client and openssl"]
fn clients_that_migrate_keep_their_connection() {
    let origin =
        Origin::start(|request| seeded_reply(request).drip(10_000, Duration::from_millis(100)));
    let proxy = start(Setup::proxying(&origin).location("proxy_buffering off;").workers(3));
    in_parallel(DOWNLOADS, |index| {
        let name = format!("{index}-300000");
        let said = fetch(&proxy, proxy.port(), "--change-local-addr=500ms", &[&name]);
        assert!(said.contains("Local address is now"));
        assert_saved(&proxy, &name);
    });
}
