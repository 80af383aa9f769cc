//! Clients and origins that go at different speeds, or leave.

use std::io::Read;
use std::time::{Duration, Instant};

use testbed::{Gate, Origin, Reply, Request, Setup, assert_seeded, process, wait_until};

/// More than the socket buffers between origin, proxy and client can hold.
const LARGE: usize = 32 << 20;

#[test]
fn a_stalled_client_holds_neither_the_origin_nor_memory() {
    let origin = Origin::start(|_| Reply::seeded(5, LARGE));
    let proxy = Setup::proxying(&origin).start();
    let worker = proxy.pids_of("cache-worker")[0];
    let before = process::memory(worker, "RssAnon").unwrap();

    let mut client = proxy.begin(Request::get("/"));
    origin.wait_for_requests(1);
    wait_until("the origin to be let go", || origin.open_connections() == 0);
    assert!(process::memory(worker, "RssAnon").unwrap() < before + LARGE as u64 / 4);
    assert_seeded(&client.response().body, 5, LARGE);

    let spool = proxy.path("proxy_temp");
    let is_spooling = || process::open_files(worker).iter().any(|file| file.starts_with(&spool));
    wait_until("the temporary file to go", || !is_spooling());
}

#[test]
fn the_temporary_file_stays_within_its_limit() {
    let origin = Origin::start(|_| Reply::seeded(5, LARGE));
    let proxy = Setup::proxying(&origin).location("proxy_max_temp_file_size 1m;").start();
    let descriptors = format!("/proc/{}/fd", proxy.pids_of("cache-worker")[0]);
    let spooled = || {
        let links = std::fs::read_dir(&descriptors).unwrap().flatten().map(|entry| entry.path());
        let mut spools = links
            .filter(|it| it.read_link().is_ok_and(|to| to.starts_with(proxy.path("proxy_temp"))));
        spools.next().and_then(|link| link.metadata().ok()).map_or(0, |file| file.len())
    };
    let mut client = proxy.begin(Request::get("/"));
    wait_until("the file to fill", || spooled() > 900 << 10);
    client.read_body(LARGE / 2);
    assert!(spooled() <= 1 << 20);
    assert_seeded(&client.response().body, 5, LARGE);
}

#[test]
fn without_a_temporary_directory_the_response_is_still_whole() {
    let origin = Origin::start(|_| Reply::seeded(5, LARGE));
    let proxy = Setup::proxying(&origin).start();
    proxy.write("spare", "not a directory");
    proxy.swap("proxy_temp", "spare");
    let mut client = proxy.begin(Request::get("/"));
    proxy.wait_for_log("cannot buffer a response");
    assert_seeded(&client.response().body, 5, LARGE);
}

#[test]
fn what_a_slow_origin_has_sent_is_not_held_back() {
    for buffering in ["on", "off"] {
        let gate = Gate::new();
        let held = gate.clone();
        let origin = Origin::start(move |_| Reply::ok("first, second").chunked().hold_at(5, &held));
        let proxy =
            Setup::proxying(&origin).location(format!("proxy_buffering {buffering};")).start();
        let mut client = proxy.begin(Request::get("/"));
        assert_eq!(client.read_body(5), b"first");
        gate.open();
        assert_eq!(client.response().text(), "first, second");
    }
}

#[test]
fn proxy_limit_rate_slows_the_reading() {
    let origin = Origin::start(|_| Reply::seeded(2, 100_000));
    let proxy = Setup::proxying(&origin).location("proxy_limit_rate 100000;").start();
    let started = Instant::now();
    assert_seeded(&proxy.get("/").body, 2, 100_000);
    assert!(started.elapsed() > Duration::from_millis(800));
}

#[test]
fn a_client_that_leaves_ends_the_exchange_unless_that_is_ignored() {
    let gate = Gate::new();
    let held = gate.clone();
    let origin = Origin::start(move |request| match request.path() {
        "/ignored" => {
            held.pass();
            Reply::status(201)
        }
        _ => Reply::script(|stream| drop(stream.read(&mut [0]))),
    });
    let proxy = Setup::proxying(&origin)
        .http("log_format f '$uri $status $upstream_status'; access_log access.log f;")
        .server("location /ignored { proxy_pass http://%ORIGIN%; proxy_ignore_client_abort on; }")
        .start();
    for (count, path) in [(1, "/ignored"), (2, "/")] {
        let _client = proxy.begin(Request::get(path));
        origin.wait_for_requests(count);
    }
    wait_until("the abort to be logged", || proxy.read("access.log") == "/ 499 -\n");
    wait_until("its connection to close", || origin.open_connections() == 1);
    gate.open();
    wait_until("the other to end", || proxy.read("access.log").ends_with("/ignored 201 201\n"));
}
