use testbed::{Gate, Origin, Reply, Request, Setup};

use crate::site;

#[test]
fn each_client_gets_its_own_text_from_one_entry() {
    let page = "<a href=HTTP://Origin/>".repeat(10_000);
    let origin = Origin::start(move |_| {
        Reply::ok(&*page).max_age(60).with("Content-Type", "text/html").with("ETag", "\"v\"")
    });
    let proxy = Setup::caching(&origin)
        .location("sub_filter http://origin/ //$host/; sub_filter_once off;")
        .start();
    for host in ["one", "two", "three"] {
        let response = proxy.send(Request::get("/").with("Host", host));
        assert!(response.text() == format!("<a href=//{host}/>").repeat(10_000), "{response:?}");
        assert_eq!(response.header("ETag"), None);
    }
    assert_eq!(origin.count(), 1);
}

#[test]
fn each_rule_applies_once_and_only_to_its_types() {
    let proxy = site()
        .server("sub_filter a 1; sub_filter b 2; sub_filter_last_modified on;")
        .file("www/page.html", "aabb")
        .file("www/image.gif", "aabb")
        .start();
    let page = proxy.get("/page.html");
    assert_eq!(page.text(), "1a2b");
    assert!(
        page.header("ETag").unwrap().starts_with("W/") && page.header("Last-Modified").is_some()
    );
    assert_eq!(proxy.get("/image.gif").text(), "aabb");
}

#[test]
fn only_what_may_begin_a_match_is_held_back() {
    let gate = Gate::new();
    let held = gate.clone();
    let origin = Origin::start(move |_| Reply::ok("some secret, a sec").hold_at(8, &held));
    let proxy = Setup::proxying(&origin)
        .location("sub_filter secret ***; sub_filter_types *; proxy_buffering off;")
        .start();
    let mut client = proxy.begin(Request::get("/"));
    assert_eq!(client.read_body(5), b"some ");
    gate.open();
    assert_eq!(client.response().text(), "some ***, a sec");
}

#[test]
fn a_compressed_body_is_left_alone() {
    let origin = Origin::start(|_| Reply::ok("a").with("Content-Encoding", "br"));
    let proxy = Setup::proxying(&origin).location("sub_filter a b; sub_filter_types *;").start();
    assert_eq!(proxy.get("/").text(), "a");
}

#[test]
fn a_range_of_text_that_is_not_cached_gives_all_of_it_rewritten() {
    let origin = Origin::start(|request| {
        let kind = if request.path() == "/page" { "text/html" } else { "video/mp4" };
        Reply::ok("an old text").with("Content-Type", kind).max_age(60).ranged(request)
    });
    let part = |target| Request::get(target).with("Range", "bytes=0-5");
    for filter in ["sub_filter old older;", "subs_filter old older;"] {
        let too_rare = Setup::caching(&origin).location("proxy_cache_min_uses 9;");
        for setup in [Setup::proxying(&origin), too_rare] {
            let proxy = setup.location(filter).start();
            let page = proxy.send(part("/page"));
            assert_eq!((page.status, page.text()), (200, "an older text"));
            assert_eq!(page.header("Content-Range"), None);
            let film = proxy.send(part("/film"));
            assert_eq!((film.status, film.text()), (206, "an old"));
        }
    }
}

#[test]
fn a_range_that_the_origin_insists_on_stays_the_bytes_that_it_names() {
    let origin = Origin::start(|request| {
        Reply::ok("an old text").with("Content-Type", "text/html").ranged(request)
    });
    let proxy = Setup::proxying(&origin)
        .location("sub_filter old older; proxy_set_header Range $http_range;")
        .start();
    let part = proxy.send(Request::get("/").with("Range", "bytes=0-5"));
    assert_eq!((part.status, part.text()), (206, "an old"));
    assert_eq!(part.header("Content-Range"), Some("bytes 0-5/11"));
}
