//! `more_set_headers` and its kin, and how `add_header` is inherited.

use testbed::{Origin, Reply, Setup};

use crate::{get_with, site};

#[test]
fn fields_are_set_and_removed_on_misses_and_hits_alike() {
    let origin = Origin::start(|_| {
        let fields =
            [("X-Debug-A", "1"), ("x-debug-b", "2"), ("X-Old", "1"), ("X-Old", "2"), ("Link", "a")];
        fields
            .iter()
            .fold(Reply::ok("page").max_age(60), |reply, (name, value)| reply.with(name, value))
    });
    let proxy = Setup::caching(&origin)
        .http("more_set_headers 'Server: front' 'X-Old: outer';")
        .location("more_set_headers 'X-Old: $sent_http_x_old $http_x_user'; more_set_headers -a 'Link: b';")
        .location("more_clear_headers X-DEBUG-* Date Accept-Ranges;")
        .start();
    for (user, status) in [("ann", "MISS"), ("bob", "HIT"), ("cat", "HIT")] {
        let response = get_with(&proxy, "/", &[("X-User", user)]);
        assert_eq!((response.cache_status(), response.text()), (status, "page"));
        assert_eq!(response.headers.all("Server"), ["front"]);
        assert_eq!(response.headers.all("X-Old"), [format!("outer {user}")]);
        assert_eq!(response.headers.all("Link"), ["a", "b"]);
        for gone in ["X-Debug-A", "X-Debug-B", "Date", "Accept-Ranges"] {
            assert_eq!(response.header(gone), None, "{gone}");
        }
    }
}

#[test]
fn an_edit_reaches_errors_and_can_be_limited_by_status_and_type() {
    let proxy = site()
        .server("more_clear_headers Server; more_set_headers -s '404 410' 'X-Lost: yes';")
        .server("more_set_headers -t 'image/gif image/png' 'X-Image: yes';")
        .file("www/a.gif", "a")
        .start();
    for (target, lost, image) in [("/a.gif", None, Some("yes")), ("/absent", Some("yes"), None)] {
        let response = proxy.get(target);
        assert_eq!(
            ["Server", "X-Lost", "X-Image"].map(|it| response.header(it)),
            [None, lost, image]
        );
    }
}

#[test]
fn no_edit_splits_a_response_or_misstates_its_length() {
    let proxy = site()
        .location("more_set_headers 'X-Path: $uri' 'Content-Length: 1' 'Transfer-Encoding: gzip'; return 200 whole;")
        .server("location /open { more_clear_headers Content-Length; return 200 whole; }")
        .start();
    let mut client = proxy.connect();
    let response = client.get("/%0d%0aX-Forged:%201");
    assert_eq!((response.text(), response.header("X-Forged")), ("whole", None));
    let response = client.get("/open");
    assert_eq!((response.text(), response.header("Content-Length")), ("whole", None));
    assert_eq!(proxy.run(&["-t"]).stderr.matches("is left as it is").count(), 2);
}

#[test]
fn the_origin_the_variables_and_the_key_see_the_edited_request() {
    let origin = Origin::start(|_| Reply::ok("page").max_age(60));
    let proxy = Setup::caching(&origin)
        .location("more_set_input_headers 'Host: Inner.test' 'X-Set: $arg_v'; more_clear_input_headers X-Secret-*;")
        .location("more_set_input_headers -r 'X-There: new' 'X-Absent: new';")
        .location("proxy_set_header Host $host; proxy_cache_key $host$http_x_set;")
        .start();
    let sent = [("X-Set", "0"), ("X-Secret-Key", "k"), ("X-There", "old")];
    assert_eq!(get_with(&proxy, "/?v=1", &sent).cache_status(), "MISS");
    let seen = origin.last_request();
    assert_eq!(
        ["Host", "X-Set", "X-Secret-Key", "X-There", "X-Absent"].map(|it| seen.header(it)),
        [Some("inner.test"), Some("1"), None, Some("new"), None]
    );
    assert_eq!(get_with(&proxy, "/other?v=1", &[("Host", "other.test")]).cache_status(), "HIT");
}

#[test]
fn a_credential_that_is_moved_to_another_field_keeps_the_answer_private() {
    let origin = Origin::start(|request| {
        Reply::ok(request.header("X-User").unwrap_or("anyone").to_owned()).max_age(60)
    });
    let moved = "more_set_input_headers 'X-User: $http_authorization';";
    let saved = "set $user $http_authorization; proxy_set_header X-User $user;";
    let cleared = "more_clear_input_headers Auth*;";
    let replaced = "more_set_input_headers 'Authorization: site';";
    let private = [("ann", "MISS"), ("bob", "MISS"), ("ann", "MISS")];
    for (settings, expected) in [
        (format!("{moved} {cleared}"), private),
        (format!("{saved} {cleared}"), private),
        (format!("{moved} {replaced} proxy_cache_key $uri$http_authorization;"), private),
        (
            format!("{saved} {cleared} proxy_cache_key $uri$user;"),
            [("ann", "MISS"), ("bob", "MISS"), ("ann", "HIT")],
        ),
        (cleared.into(), [("anyone", "MISS"), ("anyone", "HIT"), ("anyone", "HIT")]),
    ] {
        let proxy = Setup::caching(&origin).location(&settings).start();
        for (user, expected) in ["ann", "bob", "ann"].into_iter().zip(expected) {
            let response = get_with(&proxy, "/", &[("Authorization", user)]);
            assert_eq!((response.text(), response.cache_status()), expected, "{settings}");
        }
    }
}

#[test]
fn outer_headers_are_replaced_merged_or_dropped() {
    let proxy = site()
        .server(
            "add_header X outer;
             location /on { add_header X own; return 204; }
             location /off { add_header_inherit off; return 204; }
             location /merge {
                 add_header_inherit merge; add_header X own; return 204;
                 location /merge/same { return 204; }
                 location /merge/more { add_header X inner; return 204; }
             }",
        )
        .start();
    for (target, expected) in [
        ("/on", "own"),
        ("/off", ""),
        ("/merge", "own outer"),
        ("/merge/same", "own outer"),
        ("/merge/more", "inner own outer"),
    ] {
        assert_eq!(proxy.get(target).headers.all("X").join(" "), expected, "{target}");
    }
}
