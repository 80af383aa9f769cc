//! `proxy_follow_redirects`.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

use testbed::{Gate, Origin, Reply, Request, Setup, seeded};

use crate::support::*;

fn redirect(status: u16, location: impl ToString) -> Reply {
    Reply::status(status).with("Location", location)
}

/// Sends each request on to the same path of `storage`, with a signature of its own.
fn signing(storage: &Origin) -> Origin {
    let address = storage.address();
    Origin::start(move |request| {
        let url = format!("http://{address}{}?signature={}", request.path(), request.number);
        redirect(307, url).with("Cache-Control", "no-store")
    })
}

fn following(origin: &Origin) -> Setup {
    caching(origin).location("proxy_follow_redirects 3 127.0.0.1;")
}

#[test]
fn the_last_answer_is_stored_under_the_requests_key_if_it_says_so() {
    let origin = Origin::start(|request| match request.path() {
        "/to/kept" => Reply::ok("kept").max_age(60),
        "/to/private" => Reply::ok("private").with("Cache-Control", "private"),
        path => {
            let (status, name) = path[1..].split_once('/').unwrap();
            redirect(status.parse().unwrap(), format!("../to/{name}#part")).max_age(60)
        }
    });
    let proxy = caching(&origin).location("proxy_follow_redirects 1;").start();
    for status in [301, 302, 303, 307, 308] {
        for expected in ["MISS absent", "HIT"] {
            let response = proxy.get(&format!("/{status}/kept"));
            assert_eq!((response.text(), &*outcome(&response)), ("kept", expected));
        }
    }
    assert_eq!(outcome(&proxy.get("/to/kept")), "MISS absent");
    assert_eq!(outcome(&proxy.get("/302/private")), "MISS private");
    assert_eq!(proxy.get("/300/kept").status, 300);
}

#[test]
fn only_get_and_head_are_followed_also_without_a_cache() {
    let storage = Origin::start(|request| Reply::ok("0123456789").ranged(request));
    let origin = signing(&storage);
    let proxy = Setup::proxying(&origin).location("proxy_follow_redirects 1 127.0.0.1;").start();
    assert_eq!(proxy.send(Request::get("/").with("Range", "bytes=2-3")).text(), "23");
    let head = proxy.send(Request::new("HEAD", "/"));
    assert_eq!((head.status, head.header("Content-Length")), (200, Some("10")));
    assert_eq!(storage.last_request().method, "HEAD");
    assert_eq!(proxy.send(Request::new("POST", "/").with_body("x")).status, 307);
    assert_eq!(Setup::proxying(&origin).start().get("/").status, 307);
}

#[test]
fn a_body_goes_along_only_within_the_origin_and_after_307_or_308() {
    let origin = Origin::start(|request| match request.path()[1..].parse() {
        Ok(status) => redirect(status, "/echo"),
        Err(_) => Reply::ok(request.body.clone()),
    });
    let proxy = Setup::proxying(&origin)
        .location("proxy_follow_redirects 1; proxy_request_buffering off;")
        .start();
    let body = seeded(1, 200 * KIB);
    assert!(proxy.send(Request::get("/307").with_body(body.clone())).body == body);
    assert_eq!(proxy.send(Request::get("/303").with_body(body)).text(), "");
}

#[test]
fn any_other_redirect_goes_to_the_client_as_it_is() {
    let storage = Origin::start(|_| Reply::ok("reached"));
    let origin = Origin::start(|request| redirect(302, request.header("X-To").unwrap()));
    let there = storage.address();
    let other_port = format!("127.0.0.1:{}", origin.port());
    for (hosts, location) in [
        ("", format!("http://{there}/")),
        (&other_port, format!("http://{there}/")),
        ("127.0.0.1", format!("http://user@{there}/")),
        ("127.0.0.1", format!("ftp://{there}/")),
        ("127.0.0.1", "http://[".into()),
    ] {
        let proxy = caching(&origin).location(format!("proxy_follow_redirects 3 {hosts};")).start();
        let response = proxy.send(Request::get("/").with("X-To", &location));
        assert_eq!((response.status, response.header("Location")), (302, Some(&*location)));
        proxy.wait_for_log("is not followed, as ");
    }
    assert_eq!(storage.count(), 0);
}

#[test]
fn a_loop_or_too_many_hops_is_a_502_that_says_so() {
    let origin = Origin::start(|request| match request.path() {
        "/ping" => redirect(302, "/pong?secret"),
        "/pong" => redirect(302, "/ping"),
        "/0" => Reply::ok("there"),
        path => redirect(302, path[1..].parse::<u32>().unwrap() - 1),
    });
    let proxy = following(&origin).start();
    assert_eq!((proxy.get("/ping").status, origin.count()), (502, 2));
    proxy.wait_for_log("upstream sent a redirect loop at \"/ping\"");
    assert_eq!([proxy.get("/3").status, proxy.get("/4").status], [200, 502]);
    proxy.wait_for_log("too many redirects: \"proxy_follow_redirects\" allows 3");
    assert!(!proxy.error_log().contains("secret"));
}

#[test]
fn credentials_and_the_configured_host_stay_with_the_origin() {
    let storage = Origin::start(|request| match request.header("X-Back") {
        Some(url) => redirect(302, url),
        None => Reply::ok("blob").with("X-Accel-Redirect", "/inner"),
    });
    let origin = Origin::start(|request| match request.path() {
        "/" => redirect(302, "http://site.test/second"),
        "/second" => redirect(302, "http://files.cdn.test/blob"),
        _ => Reply::ok("back"),
    });
    let proxy = caching(&origin)
        .http(format!("upstream files.cdn.test {{ server {}; }}", storage.address()))
        .location("proxy_follow_redirects 3 *.CDN.test; proxy_set_header Host site.test;")
        .location("proxy_set_header Authorization secret;")
        .start();
    let fields = |request: &Request| {
        ["Host", "Authorization", "Cookie", "Accept"]
            .map(|it| request.header(it).unwrap_or("-"))
            .join(" ")
    };
    let request = Request::get("/").with("Cookie", "a=b").with("Accept", "x/y");
    assert_eq!(proxy.send(request.clone()).text(), "blob");
    assert_eq!(fields(&origin.last_request()), "site.test secret a=b x/y");
    assert_eq!(fields(&storage.last_request()), "files.cdn.test - - x/y");

    assert_eq!(proxy.send(request.with("X-Back", "http://site.test/admin")).text(), "back");
    assert_eq!(fields(&origin.last_request()), "site.test - - x/y");
}

#[test]
fn what_a_redirect_chose_for_one_user_is_not_given_to_another() {
    let storage =
        Origin::start(|it| Reply::ok(it.path()).with("Cache-Control", "public, max-age=60"));
    let there = storage.address();
    let origin = Origin::start(move |request| {
        let user = request.header("Authorization").or(request.header("Cookie")).unwrap_or("nobody");
        let reply = redirect(302, format!("http://{there}/{user}"));
        match request.path() {
            "/private" => reply.with("Cache-Control", "private"),
            "/varied" => reply.with("Vary", "Cookie"),
            "/public" => reply.with("Cache-Control", "public"),
            _ => reply,
        }
    });
    let proxy = following(&origin).start();
    for (path, field, first, second) in [
        ("/unmarked", "Authorization", "MISS authorization", "/nobody"),
        ("/private", "Cookie", "MISS private", "/nobody"),
        ("/varied", "Cookie", "MISS absent", "/nobody"),
        ("/public", "Authorization", "MISS absent", "/ann"),
    ] {
        let own = proxy.send(Request::get(path).with(field, "ann"));
        assert_eq!((own.text(), &*outcome(&own)), ("/ann", first));
        assert_eq!(proxy.get(path).text(), second, "{path}");
    }
}

#[test]
fn a_crowd_costs_one_chain() {
    let gate = Gate::new();
    let held = gate.clone();
    let storage = Origin::start(move |_| {
        held.pass();
        Reply::seeded(1, MIB).max_age(60)
    });
    let origin = signing(&storage);
    let proxy = locking(following(&origin)).workers(2).start();
    let clients: Vec<_> = (0..6).map(|_| proxy.begin(Request::get("/"))).collect();
    wait_for_requests_in_progress(&proxy, 6);
    gate.open();
    clients.into_iter().for_each(|mut it| assert!(it.response().body == seeded(1, MIB)));
    assert_eq!((origin.count(), storage.count()), (1, 1));
}

#[test]
fn a_stale_entry_is_revalidated_at_the_end_of_the_chain_and_stands_in_for_any_link() {
    let loops = Arc::new(AtomicBool::new(false));
    let is_looping = loops.clone();
    let storage = Origin::start(move |request| match request.header("If-None-Match") {
        _ if is_looping.load(SeqCst) => redirect(302, &request.target),
        Some("\"v\"") => expired(Reply::status(304)),
        _ => expired(Reply::ok("blob").with("ETag", "\"v\"")),
    });
    let origin = signing(&storage);
    let proxy = following(&origin)
        .location("proxy_cache_revalidate on; proxy_cache_use_stale error;")
        .start();
    let expect = |status| {
        let response = proxy.get("/");
        assert_eq!((response.text(), response.cache_status()), ("blob", status));
    };
    expect("MISS");
    expect("REVALIDATED");
    assert_eq!(storage.last_request().target, "/?signature=2");
    loops.store(true, SeqCst);
    expect("STALE");
    storage.stop();
    expect("STALE");
    origin.stop();
    expect("STALE");
}

#[test]
fn a_redirect_that_turns_to_an_older_file_is_not_taken_for_no_change() {
    let origin = Origin::start(|request| {
        let year = if request.path() == "/new" { "Sat, 01 Jan 2022" } else { "Fri, 01 Jan 2021" };
        let reply = match request.path() {
            "/latest" => return redirect(302, if request.number == 1 { "/new" } else { "/old" }),
            _ if request.header("If-Modified-Since").is_some() => Reply::status(304),
            path => Reply::ok(path),
        };
        expired(reply).with("Last-Modified", format!("{year} 00:00:00 GMT"))
    });
    let proxy = following(&origin).location("proxy_cache_revalidate on;").start();
    for expected in [("/new", "MISS"), ("/old", "EXPIRED"), ("/old", "REVALIDATED")] {
        let response = proxy.get("/latest");
        assert_eq!((response.text(), response.cache_status()), expected);
    }
}

#[test]
fn a_background_update_follows_too() {
    let storage = Origin::start(|request| match request.number {
        1 => expired(numbered(request)),
        _ => numbered(request).max_age(60),
    });
    let origin = signing(&storage);
    let proxy = following(&origin)
        .location("proxy_cache_use_stale updating; proxy_cache_background_update on;")
        .start();
    assert_eq!([proxy.get("/").text(), proxy.get("/").text()], ["1", "1"]);
    testbed::wait_until("the update", || proxy.get("/").text() == "2");
}

#[test]
fn each_slice_gets_a_signature_of_its_own() {
    let storage = Origin::start(|request| {
        Reply::seeded(1, 200 * KIB).max_age(60).with("ETag", "\"v\"").ranged(request)
    });
    let origin = signing(&storage);
    let proxy = following(&origin).location(SLICED).locking().start();
    for _ in 0..2 {
        assert!(proxy.get("/").body == seeded(1, 200 * KIB));
        assert_eq!((origin.count(), storage.count()), (4, 4));
    }
}

#[test]
fn a_host_that_is_not_one_is_refused_and_a_name_needs_a_resolver() {
    let check = |arguments: &str| {
        let line = format!("proxy_pass http://127.0.0.1:1; proxy_follow_redirects {arguments};");
        Setup::new().location(line).prepare().run(&["-t"])
    };
    for bad in
        ["on", "101", "1 *", "1 a.*.test", "1 http://a.test", "1 a.test/x", "1 unix:/x", "1 $host"]
    {
        assert!(check(bad).failure().contains("invalid value"), "{bad}");
    }
    let report = check("1 [::1]:80 a.test").stderr;
    assert!(report.contains("no resolver defined for \"a.test\""), "{report}");
}

#[test]
fn a_private_redirect_is_not_shared_even_where_credentials_are() {
    let storage = Origin::start(|it| Reply::ok(it.path()).max_age(60));
    let there = storage.address();
    let origin = Origin::start(move |request| {
        let user = request.header("Authorization").or(request.header("X-User")).unwrap_or("nobody");
        redirect(302, format!("http://{there}/{user}")).with("Cache-Control", &request.path()[1..])
    });
    let login =
        Origin::start(|it| Reply::ok("").with("X-User", it.header("X-Token").unwrap_or("")));
    let proxy = following(&origin)
        .server(format!("location = /login {{ proxy_pass http://{}; }}", login.address()))
        .location("proxy_cache_authorized on; auth_request /login;")
        .location("auth_request_set $user $upstream_http_x_user; proxy_set_header X-User $user;")
        .start();
    for (target, field, for_others) in [
        ("/private?1", "Authorization", "/nobody"),
        ("/private?2", "X-Token", "/nobody"),
        ("/no-store", "Authorization", "/ann"),
    ] {
        assert_eq!(proxy.send(Request::get(target).with(field, "ann")).text(), "/ann");
        assert_eq!(proxy.get(target).text(), for_others, "{target}");
    }
}

#[test]
fn a_cookie_that_the_origin_never_learns_of_keeps_nothing_out() {
    let storage = Origin::start(|_| Reply::ok("blob").max_age(60));
    let origin = signing(&storage);
    for (told, expected) in [("", "HIT"), ("proxy_set_header X-User $cookie_user;", "MISS")] {
        let proxy =
            following(&origin).location(format!("proxy_set_header Cookie ''; {told}")).start();
        let get = || proxy.send(Request::get("/").with("Cookie", "user=ann"));
        assert_eq!([get().cache_status(), get().cache_status()], ["MISS", expected]);
    }
}

#[test]
fn a_client_with_a_cookie_does_not_take_the_stale_copy_from_the_others() {
    let storage = Origin::start(|_| expired(Reply::ok("blob")));
    let origin = signing(&storage);
    let proxy = following(&origin).location("proxy_cache_use_stale error;").start();
    assert_eq!(proxy.get("/").cache_status(), "MISS");
    assert_eq!(outcome(&proxy.send(Request::get("/").with("Cookie", "a=b"))), "EXPIRED no-store");
    origin.stop();
    assert_eq!(proxy.get("/").cache_status(), "STALE");
}

#[test]
fn the_tags_of_a_redirect_purge_what_it_led_to() {
    let origin = Origin::start(|request| match request.path() {
        "/" => redirect(302, "/blob").with("Surrogate-Key", "a").with("X-Tags", "b"),
        _ => Reply::ok("blob").max_age(60).with("Surrogate-Key", "c"),
    });
    let proxy = following(&origin).location("proxy_cache_tags X-Tags;").start();
    proxy.get("/");
    for (tag, expected) in [("other", "HIT"), ("a", "MISS"), ("b", "MISS"), ("c", "MISS")] {
        proxy.run(&["purge", "--tag", tag]).success();
        assert_eq!(proxy.get("/").cache_status(), expected, "{tag}");
    }
}
