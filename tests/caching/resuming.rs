//! `proxy_cache_resume`.

use std::io::Write;

use testbed::{Gate, Origin, Proxy, Reply, Request, Setup, seeded, wait_until};

use crate::support::*;

const TAG: &str = "\"v1\"";
const SIZE: usize = 250 * KIB;
const CUT: usize = 100 * KIB;

fn untagged(request: &Request) -> Reply {
    Reply::seeded(1, SIZE).max_age(60).ranged(request)
}

fn object(request: &Request) -> Reply {
    untagged(request).with("ETag", TAG)
}

fn resuming(origin: &Origin, times: u32) -> Setup {
    caching(origin).location(format!("proxy_cache_resume {times};"))
}

fn ranges(origin: &Origin) -> Vec<String> {
    origin.requests().iter().map(|it| it.header("Range").unwrap_or("-").into()).collect()
}

#[track_caller]
fn assert_whole(proxy: &Proxy, status: &str) {
    let response = proxy.get("/");
    assert_eq!((response.status, response.cache_status()), (200, status));
    assert!(response.body == seeded(1, SIZE));
}

#[track_caller]
fn assert_cut(proxy: &Proxy) {
    assert!(proxy.try_send(Request::get("/")).is_err());
    wait_until("the fill to end", || proxy.temporary_files().is_empty());
    assert!(proxy.cache_files().is_empty());
}

/// Its first answer stops at [`CUT`] until `gate` opens, and its second never comes.
fn falling_silent_then_hanging_up(gate: &Gate) -> Origin {
    let held = gate.clone();
    Origin::start(move |request| match request.number {
        1 => object(request).hold_at(CUT, &held),
        2 => Reply::hang_up(),
        _ => object(request),
    })
}

#[test]
fn a_body_is_put_together_from_as_many_answers_as_allowed() {
    for is_chunked in [false, true] {
        let origin = Origin::start(move |request| {
            if is_chunked { object(request).chunked() } else { object(request) }.cut_at(CUT)
        });
        let proxy = resuming(&origin, 2).start();
        assert_whole(&proxy, "MISS");
        assert_whole(&proxy, "HIT");
        assert_eq!(ranges(&origin), ["-", "bytes=102400-", "bytes=204800-"]);
        assert_eq!(origin.last_request().header("If-Range"), Some(TAG));
        proxy.run(&["verify"]).success();

        for (setup, requests) in [(resuming(&origin, 1), 2), (caching(&origin), 1)] {
            origin.forget_requests();
            assert_cut(&setup.start());
            assert_eq!(origin.count(), requests);
        }
    }
}

#[test]
fn only_a_strong_validator_will_do() {
    const OLD: &str = "Fri, 01 Jan 2021 00:00:00 GMT";
    const LATER: &str = "Fri, 01 Jan 2021 00:01:00 GMT";
    let cases: [(&[_], _); 4] = [
        (&[("Last-Modified", OLD), ("Date", LATER)], true),
        (&[("Last-Modified", OLD), ("Date", OLD)], false),
        (&[("Last-Modified", OLD), ("Date", LATER), ("ETag", "W/\"v1\"")], false),
        (&[], false),
    ];
    for (fields, is_strong) in cases {
        let origin = Origin::start(move |request| {
            let reply = untagged(request).with("X-Accel-Expires", 60).cut_at(CUT);
            fields.iter().fold(reply, |reply, (name, value)| reply.with(name, value))
        });
        let proxy = resuming(&origin, 5).start();
        if is_strong {
            assert_whole(&proxy, "MISS");
            assert_eq!(origin.last_request().header("If-Range"), Some(OLD));
        } else {
            assert_cut(&proxy);
            assert_eq!(origin.count(), 1);
        }
    }
}

#[test]
fn any_answer_but_the_exact_rest_cuts_it() {
    fn of_range(range: &str) -> Reply {
        object(&Request::get("/").with("Range", range))
    }
    type Answer = fn(&Request) -> Reply;
    let answers: [(Answer, &str); 8] = [
        (|_| object(&Request::get("/")), "status 200"),
        (|_| Reply::status(503), "status 503"),
        (|it| untagged(it).with("ETag", "\"v2\""), "another ETag"),
        (untagged, "another ETag"),
        (|it| object(it).with("Content-Encoding", "gzip"), "another Content-Encoding"),
        (|_| of_range("bytes=102399-"), "another range"),
        (|_| of_range("bytes=102400-200000"), "another range"),
        (|it| Reply::seeded(1, SIZE + 1).with("ETag", TAG).ranged(it), "another range"),
    ];
    for (answer, got) in answers {
        let origin =
            Origin::start(
                move |it| if it.number == 1 { object(it).cut_at(CUT) } else { answer(it) },
            );
        let proxy = resuming(&origin, 5).start();
        assert_cut(&proxy);
        assert_eq!(origin.count(), 2);
        proxy.wait_for_log(&format!("not resumed at byte 102400: got {got}"));
    }
}

#[test]
fn an_origin_that_falls_silent_or_gives_no_answer_is_asked_again() {
    let gate = Gate::new();
    let origin = falling_silent_then_hanging_up(&gate);
    let proxy = resuming(&origin, 5).location("proxy_read_timeout 2s;").start();
    assert_whole(&proxy, "MISS");
    gate.open();
}

#[test]
fn the_next_server_takes_over_from_one_that_is_gone_or_keeps_breaking() {
    for goes in [true, false] {
        let gate = Gate::new();
        let held = gate.clone();
        let first = Origin::start(move |it| object(it).hold_at(KIB, &held).cut_at(KIB));
        let backup = Origin::start(object);
        let servers = format!("server {}; server {} backup;", first.address(), backup.address());
        let proxy = Setup::new()
            .cache("")
            .http(format!("upstream u {{ {servers} }}"))
            .location("proxy_pass http://u; proxy_cache z; proxy_cache_resume 2;")
            .start();
        let mut client = proxy.begin(Request::get("/"));
        client.read_body(KIB);
        if goes {
            first.stop();
        }
        gate.open();
        assert!(client.response().body == seeded(1, SIZE));
        assert_eq!(ranges(&backup), [if goes { "bytes=1024-" } else { "bytes=2048-" }]);
    }
}

#[test]
fn waiters_in_every_worker_see_one_response_after_the_first_client_has_left() {
    let gate = Gate::new();
    let held = gate.clone();
    let origin = Origin::start(move |request| match request.number {
        1 => object(request).hold_at(CUT, &held).cut_at(CUT),
        _ => object(request),
    });
    let proxy = two_workers(locking(resuming(&origin, 1))).start();
    let mut waiters = connection_to_each_worker(&proxy, 2);
    let mut first = proxy.begin(Request::get("/").with("If-None-Match", "\"other\""));
    first.read_body(CUT);
    for waiter in &mut waiters {
        waiter.begin(Request::get("/")).read_body(CUT);
    }
    drop(first);
    gate.open();
    waiters.iter_mut().for_each(|it| assert!(it.response().body == seeded(1, SIZE)));
    assert_whole(&proxy, "HIT");
    assert_eq!(ranges(&origin), ["-", "bytes=102400-"]);
    assert_eq!(origin.last_request().header("If-None-Match"), None);
}

#[test]
fn a_purge_between_the_parts_holds() {
    let gate = Gate::new();
    let held = gate.clone();
    let origin = Origin::start(move |request| match request.number {
        1 => object(request).hold_at(CUT, &held).cut_at(CUT),
        _ => object(request),
    });
    let proxy = resuming(&origin, 1).start();
    let mut client = proxy.begin(Request::get("/"));
    client.read_body(CUT);
    proxy.run(&["purge", "--all"]).success();
    gate.open();
    assert!(client.response().body == seeded(1, SIZE));
    assert_whole(&proxy, "MISS");
}

#[test]
fn a_refresh_is_resumed_without_the_old_validator() {
    let origin = Origin::start(|request| match request.header("If-None-Match") {
        _ if request.number == 1 => expired(Reply::ok("old").with("ETag", "\"v0\"")),
        Some(_) => object(request).cut_at(CUT),
        None => object(request),
    });
    let proxy = resuming(&origin, 1)
        .location("proxy_cache_revalidate on; proxy_set_header If-None-Match $upstream_cache_etag;")
        .start();
    assert_eq!(proxy.get("/").text(), "old");
    assert_whole(&proxy, "EXPIRED");
    assert_whole(&proxy, "HIT");
}

#[test]
fn a_small_body_that_cannot_be_mended_still_gives_way_to_the_stale_copy() {
    let origin = Origin::start(|request| match request.number {
        1 => expired(Reply::ok("old")),
        // Corked, the end of the connection arrives with the head.
        2 | 4 => Reply::script(|stream| {
            socket2::SockRef::from(&*stream).set_tcp_cork(true).unwrap();
            let fields = "ETag: \"v1\"\r\nX-Accel-Expires: 60\r\nContent-Length: 3";
            write!(stream, "HTTP/1.1 200 OK\r\n{fields}\r\n\r\nn").unwrap();
        }),
        3 => {
            std::thread::sleep(std::time::Duration::from_millis(50));
            Reply::status(503)
        }
        _ => Reply::ok("new").with("ETag", TAG).ranged(request),
    });
    let proxy = resuming(&origin, 1).location("proxy_cache_use_stale error;").start();
    for expected in [("old", "MISS"), ("old", "STALE"), ("new", "EXPIRED"), ("new", "HIT")] {
        let response = proxy.get("/");
        assert_eq!((response.text(), response.cache_status()), expected);
    }
}

#[test]
fn each_slice_is_resumed_within_its_range_through_a_fresh_redirect() {
    let storage = Origin::start(|request| object(request).cut_at(40 * KIB));
    let there = storage.address();
    let origin = Origin::start(move |request| {
        Reply::status(307).with("Location", format!("http://{there}/?{}", request.number))
    });
    let proxy = locking(resuming(&origin, 1))
        .location("proxy_follow_redirects 1 127.0.0.1;")
        .location(SLICED)
        .start();
    assert_whole(&proxy, "MISS");
    assert_whole(&proxy, "HIT");
    assert_eq!((origin.count(), storage.count()), (8, 8));
    for range in ["bytes=40960-65535", "bytes=237568-"] {
        assert!(ranges(&storage).contains(&range.into()), "{:?}", ranges(&storage));
    }
}

#[test]
fn a_range_that_bypasses_the_cache_is_resumed_and_a_post_is_not() {
    let origin = Origin::start(|request| object(request).cut_at(CUT));
    let proxy = resuming(&origin, 2)
        .location("proxy_cache_methods POST; proxy_cache_bypass 1; proxy_no_cache 1;")
        .start();
    let part = proxy.send(Request::get("/").with("Range", "bytes=1000-150999"));
    assert!(part.status == 206 && part.body == seeded(1, SIZE)[1000..151_000]);
    origin.forget_requests();
    assert!(proxy.try_send(Request::new("POST", "/").with_body("x")).is_err());
    assert_eq!(origin.count(), 1);
}

#[test]
fn a_redirect_that_has_turned_to_another_file_with_the_same_tag_is_not_spliced_in() {
    let start = |old_status: u16, seed: u64| {
        let origin = Origin::start(move |request| match (request.path(), request.number) {
            ("/", 1) => Reply::status(302).with("Location", "/old"),
            ("/", _) => Reply::status(302).with("Location", "/new"),
            ("/old", 2) => object(request).cut_at(CUT),
            ("/old", _) if old_status == 206 => object(request),
            ("/old", _) => Reply::status(old_status),
            _ => Reply::seeded(seed, SIZE).with("ETag", TAG).ranged(request),
        });
        (resuming(&origin, 1).location("proxy_follow_redirects 1;").start(), origin)
    };
    assert_whole(&start(206, 2).0, "MISS");
    assert_cut(&start(404, 2).0);
    // The same file, whose signature is in its path.
    assert_whole(&start(403, 1).0, "MISS");
}

#[test]
fn a_waiter_sits_out_the_silence_before_a_resume() {
    let gate = Gate::new();
    // The pause after the hang-up makes the fill silent for longer than the read timeout.
    let origin = falling_silent_then_hanging_up(&gate);
    let proxy = resuming(&origin, 2)
        .location("proxy_cache_lock on; proxy_cache_lock_age 2s; proxy_read_timeout 2s;")
        .start();
    let mut clients = [(); 2].map(|()| {
        let mut client = proxy.begin(Request::get("/"));
        client.read_body(CUT);
        client
    });
    clients.iter_mut().for_each(|it| assert!(it.response().body == seeded(1, SIZE)));
    assert_eq!(ranges(&origin), ["-", "bytes=102400-", "bytes=102400-"]);
    gate.open();
}
