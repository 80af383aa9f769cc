//! `health_check` and `match`.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::time::Instant;

use serde_json::Value;
use testbed::{Gate, Origin, Proxy, Reply, Request, Setup, Signal, process, wait_until};

use crate::name_servers::{A, ASKED, GOOD, record, serve};
use crate::{grouped, named};

const CHECK: &str = "health_check interval=30ms uri=/health;";

/// An origin that answers with `name`, and at `/health` as the switch says.
fn switched(name: &'static str) -> (Origin, Arc<AtomicBool>) {
    let switch = Arc::new(AtomicBool::new(true));
    let is_well = switch.clone();
    let origin = Origin::start(move |request| match request.path() {
        "/health" => Reply::status(if is_well.load(SeqCst) { 200 } else { 503 }),
        _ => Reply::ok(name),
    });
    (origin, switch)
}

fn servers(proxy: &Proxy) -> Vec<Value> {
    proxy.status()["servers"].as_array().unwrap().clone()
}

fn states(proxy: &Proxy) -> Vec<String> {
    servers(proxy).iter().map(|server| server["state"].as_str().unwrap().into()).collect()
}

#[track_caller]
fn wait_for_states(proxy: &Proxy, wanted: &[&str]) {
    wait_until(&format!("the servers to be {wanted:?}"), || states(proxy) == wanted);
}

/// The names of the origins that answer a run of requests.
fn answering(proxy: &Proxy) -> String {
    let names = (0..12).map(|number| proxy.get(&format!("/{number}")).text().to_owned());
    names.collect::<std::collections::BTreeSet<_>>().into_iter().collect()
}

#[test]
fn a_failing_server_gets_no_requests_until_it_passes() {
    for method in ["", "zone u 64k; least_conn;"] {
        let ((a, is_well), b) = (switched("a"), named("b"));
        let proxy = grouped(&[&a, &b], &format!("{method} server %A%; server %B%;"))
            .location(CHECK)
            .server("location = /metrics { cache_metrics; }")
            .workers(2)
            .start();
        assert_eq!(answering(&proxy), "ab");
        is_well.store(false, SeqCst);
        wait_for_states(&proxy, &["unhealthy", "healthy"]);
        assert_eq!(answering(&proxy), "b");

        let cause = "a 503 response failed \"status 200-399\"";
        assert_eq!(servers(&proxy)[0]["last_failure"], cause);
        assert!(proxy.run(&["status"]).success().contains(cause));
        let series =
            |it: &Origin| format!("_healthy{{upstream=\"u\",server=\"{}\"}}", it.address());
        let metrics = proxy.get("/metrics");
        assert!(metrics.text().contains(&format!("{} 0\n", series(&a))));
        assert!(metrics.text().contains(&format!("{} 1\n", series(&b))));

        is_well.store(true, SeqCst);
        proxy.wait_for_log("is healthy again");
        assert_eq!(answering(&proxy), "ab");
        assert_eq!(proxy.error_log().matches("is unhealthy").count(), 1);
    }
}

#[test]
fn a_server_that_comes_back_does_not_sit_out_its_fail_timeout() {
    let gate = Gate::new();
    let (is_broken, held) = (Arc::new(AtomicBool::new(true)), gate.clone());
    let seen = is_broken.clone();
    let a = Origin::start(move |request| {
        if request.path() == "/health" {
            held.pass();
        }
        if seen.load(SeqCst) { Reply::hang_up() } else { Reply::ok("a") }
    });
    let b = named("b");
    let proxy = grouped(&[&a, &b], "server %A% fail_timeout=1h; server %B% backup;")
        .location(CHECK)
        .start();
    assert_eq!(answering(&proxy), "b");
    gate.open();
    wait_for_states(&proxy, &["unhealthy", "healthy"]);
    is_broken.store(false, SeqCst);
    wait_for_states(&proxy, &["healthy", "healthy"]);
    assert_eq!(answering(&proxy), "a");
}

#[test]
fn a_probe_is_made_as_its_location_would_make_it() {
    let (origin, watcher) = (named("a"), named("well"));
    let proxy = Setup::caching(&origin)
        .set("WATCHER", watcher.port())
        .server(
            "server_name site.test;
             location @check {
                 proxy_pass http://%ORIGIN%;
                 proxy_cache_valid any 1h;
                 proxy_set_header Host $host;
                 proxy_set_header X-Seen $uri|$arg_deep;
                 health_check interval=10ms jitter=10ms port=%WATCHER% uri=/a%20b?deep=1 keepalive_time=1h;
             }",
        )
        .start();
    watcher.wait_for_requests(3);
    assert_eq!(watcher.count_for("/a%20b?deep=1").min(3), 3);
    let probe = watcher.last_request();
    assert_eq!([probe.header("Host"), probe.header("X-Seen")], [Some("site.test"), Some("/a b|1")]);
    assert_eq!((origin.count(), watcher.connections(), proxy.cache_files().len()), (0, 1, 0));
}

#[test]
fn every_kind_of_test_tells_answers_apart() {
    let cases = [
        ("status 200 404;", true),
        ("status 200-399;", false),
        ("status ! 500-599;", true),
        ("status ! 301 400-404;", false),
        ("header X-Mode; header ! Refresh;", true),
        ("header ! x-mode;", false),
        ("header X-Mode = live; header X-Mode != dead;", true),
        ("header X-Mode = liv;", false),
        ("header X-Other != live;", false),
        ("header X-Mode ~ ^li; header X-Mode !~ LIVE;", true),
        ("header X-Mode !~ ve$;", false),
        ("body ~ 'all (is )?well'; body !~ beyond;", true),
        ("status 404; body ~ beyond;", false),
        ("require $is_missing $upstream_http_x_mode;", true),
        ("require $is_missing $upstream_http_x_other;", false),
    ];
    let body = format!("all is well{}beyond", " ".repeat(256 << 10));
    let origin =
        Origin::start(move |_| Reply::status(404).with("X-Mode", "live").with_body(&*body));
    let mut setup =
        Setup::new().origin(&origin).http("map $upstream_status $is_missing { 404 1; }");
    for (n, (tests, _)) in cases.iter().enumerate() {
        setup =
            setup.http(format!("upstream u{n} {{ server %ORIGIN%; }} match m{n} {{ {tests} }}"));
        setup = setup.server(format!(
            "location /{n} {{ health_check match=m{n} mandatory interval=1h; proxy_pass http://u{n}/base; }}"
        ));
    }
    let proxy = setup.start();
    wait_until("every first probe", || !states(&proxy).contains(&"checking".into()));
    for ((tests, passes), state) in cases.iter().zip(states(&proxy)) {
        assert_eq!(state == "healthy", *passes, "{tests}");
    }
    assert_eq!(origin.count_for("/"), cases.len());
}

#[test]
fn a_server_must_pass_every_check_in_time() {
    let never = Gate::new();
    let held = never.clone();
    let origin = Origin::start(move |request| match request.path() {
        "/slow" => Reply::ok("fine").hold_at(2, &held),
        _ => Reply::ok("fine"),
    });
    let proxy = Setup::proxying(&origin)
        .http("match fine { body ~ fine; }")
        .location("health_check interval=1h;")
        .server(
            "location @slow { proxy_pass http://%ORIGIN%; proxy_read_timeout 200ms;
                              health_check uri=/slow match=fine; }",
        )
        .start();
    wait_for_states(&proxy, &["unhealthy"]);
    proxy.wait_for_log("is unhealthy: upstream timed out");
    assert_eq!(proxy.get("/").status, 502);
    never.open();
}

#[test]
fn one_worker_probes_and_another_takes_over() {
    let (origin, is_well) = switched("a");
    let started = Instant::now();
    let proxy = Setup::proxying(&origin)
        .location("health_check interval=200ms uri=/health;")
        .workers(4)
        .start();
    origin.wait_for_requests(8);
    assert!(started.elapsed().as_millis() >= 6 * 200);

    is_well.store(false, SeqCst);
    wait_for_states(&proxy, &["unhealthy"]);
    let workers = proxy.pids_of("cache-worker");
    workers.iter().for_each(|pid| process::kill(*pid, Signal::SIGKILL));
    wait_until("their end", || !workers.iter().any(|pid| process::is_alive(*pid)));
    assert_eq!(proxy.get("/").status, 502);
    is_well.store(true, SeqCst);
    wait_until("the server to be used again", || proxy.get("/").status == 200);
}

#[test]
fn findings_outlive_a_reload_that_adds_a_server() {
    let gate = Gate::new();
    let held = gate.clone();
    let c = Origin::start(move |_| {
        held.pass();
        Reply::ok("c")
    });
    let ((a, is_well), b) = (switched("a"), named("b"));
    is_well.store(false, SeqCst);
    let proxy = grouped(&[&a, &b, &c], "server %A%; server %B%; #MORE\n")
        .location("health_check interval=1h uri=/health passes=100 mandatory;")
        .start();
    wait_for_states(&proxy, &["unhealthy", "healthy"]);
    is_well.store(true, SeqCst);
    proxy.edit_configuration("#MORE", &format!("server {};", c.address()));
    proxy.reload();
    assert_eq!(answering(&proxy), "b");
    assert_eq!(states(&proxy), ["unhealthy", "healthy", "checking"]);
    gate.open();
    wait_for_states(&proxy, &["unhealthy", "healthy", "healthy"]);
    assert_eq!(answering(&proxy), "bc");

    proxy.edit_configuration("passes=100", "passes=1");
    proxy.reload();
    wait_for_states(&proxy, &["healthy"; 3]);
}

#[test]
fn the_addresses_of_a_name_are_checked_each_by_itself() {
    let name_server = serve(|query| {
        vec![query.reply(GOOD, &[1, 2].map(|last| record(ASKED, A, 60, &[127, 0, 0, last])))]
    });
    let origin = named("a");
    let proxy = grouped(&[], &format!("server a.test:{} resolve;", origin.port()))
        .http(format!("resolver {} ipv6=off;", name_server.address))
        .http(format!("server {{ listen 127.0.0.2:{}; return 500; }}", origin.port()))
        .location(CHECK)
        .start();
    wait_for_states(&proxy, &["healthy", "unhealthy"]);
    assert_eq!(answering(&proxy), "a");
}

#[test]
fn stale_copies_do_not_wait_for_a_fetch_that_hangs() {
    let (never, is_stuck) = (Gate::new(), Arc::new(AtomicBool::new(false)));
    let (held, seen) = (never.clone(), is_stuck.clone());
    let origin = Origin::start(move |request| {
        if request.path() == "/health" {
            return Reply::status(if held.arrivals() == 0 { 200 } else { 500 });
        } else if seen.load(SeqCst) {
            held.pass();
        }
        Reply::ok("kept").max_age(3600)
    });
    let proxy = Setup::caching(&origin)
        .locking()
        .location("proxy_cache_use_stale error;")
        .location(CHECK)
        .workers(2)
        .start();
    assert_eq!(["/a", "/b"].map(|target| proxy.get(target).status), [200; 2]);
    proxy.run(&["purge", "--all", "--soft"]).success();
    is_stuck.store(true, SeqCst);
    let _hanging = proxy.begin(Request::get("/a"));
    wait_for_states(&proxy, &["unhealthy"]);
    for target in ["/a", "/b"] {
        let response = proxy.get(target);
        assert_eq!((response.cache_status(), response.text()), ("STALE", "kept"));
    }
    assert_eq!((proxy.get("/c").status, never.arrivals()), (502, 1));
    never.open();
}

#[test]
fn an_outage_counts_as_any_failure_that_a_stale_copy_may_stand_in_for() {
    for (cases, expected) in [("timeout", 200), ("http_503", 200), ("http_404", 502)] {
        let (origin, is_well) = switched("kept");
        let proxy = Setup::caching(&origin)
            .location(format!("proxy_cache_valid 1h; proxy_cache_use_stale {cases}; {CHECK}"))
            .start();
        assert_eq!(proxy.get("/").text(), "kept");
        proxy.run(&["purge", "--all", "--soft"]).success();
        is_well.store(false, SeqCst);
        wait_for_states(&proxy, &["unhealthy"]);
        assert_eq!(proxy.get("/").status, expected, "{cases}");
    }
}

#[test]
fn a_probe_asks_for_no_slice() {
    let origin = named("a");
    let _proxy = Setup::proxying(&origin)
        .location(format!("slice 1k; proxy_set_header Range $slice_range; {CHECK}"))
        .start();
    wait_until("a probe", || origin.count() > 0);
    assert_eq!(origin.last_request().header("Range"), None);
}

#[test]
fn mistakes_are_named() {
    let origin = named("a");
    for (http, location, message) in [
        ("", "health_check interval=0;", "at least 1ms"),
        ("", "health_check fails=0;", "from 1 to"),
        ("", "health_check uri=up;", "begins with \"/\""),
        ("", "health_check intervall=1s;", "\"interval\""),
        ("", "health_check persistent;", "needs \"mandatory\""),
        ("", "health_check type=grpc;", "not supported"),
        ("match good {}", "health_check match=god;", "unknown match \"god\""),
        ("", "location /in { health_check; }", "no servers to check"),
        ("", "location /in { proxy_pass http://$host; health_check; }", "without variables"),
        ("match m {} match m {}", "", "duplicate match"),
        ("match m { status 299-200; }", "", "from 299 to 599"),
        ("match m { status !; }", "", "invalid value \"!\""),
        ("match m { body = up; }", "", "invalid test \"body = up\""),
        ("match m { body ~ (; }", "", "invalid regular expression"),
        ("match m { require $nothing; }", "", "nothing"),
    ] {
        let proxy = Setup::proxying(&origin).http(http).location(location).prepare();
        let errors = proxy.run(&["-t"]).failure();
        assert!(errors.contains(message), "{message} is not in {errors}");
    }
}
