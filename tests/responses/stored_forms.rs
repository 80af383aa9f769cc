//! What is cached is compressed once.

use std::os::unix::fs::MetadataExt;
use std::path::PathBuf;

use testbed::{
    Origin, Proxy, Reply, Request, Response, Setup, assert_seeded, in_parallel, wait_until,
};

use crate::{decoded, get_accepting, get_with};

/// Its versions are of one length, and have the same `ETag`.
fn page(version: usize) -> Vec<u8> {
    format!("<a href=\"http://origin/\">version {version}</a>").repeat(1000).into()
}

fn html(reply: Reply) -> Reply {
    reply.with("Content-Type", "text/html").with("ETag", "\"v\"").with("Surrogate-Key", "pages")
}

/// Each GET is answered with the next version.
fn changing_origin() -> Origin {
    Origin::start(|request| html(Reply::ok(page(request.number))).max_age(600))
}

fn compressing(origin: &Origin) -> Setup {
    Setup::caching(origin).location("proxy_cache_key $uri; gzip on; gzip_vary on;")
}

fn get(proxy: &Proxy) -> Response {
    get_accepting(proxy, "/", "gzip")
}

/// Only a stored form has a length.
#[track_caller]
fn stored(response: &Response, coding: &str) -> Vec<u8> {
    let length = response.body.len().to_string();
    assert_eq!(response.header("Content-Length"), Some(length.as_str()), "{response:?}");
    decoded(response, coding)
}

/// It changes whenever a file is written anew.
fn files(proxy: &Proxy) -> Vec<(PathBuf, i64, i64)> {
    let written = |path: PathBuf| {
        let metadata = path.metadata().unwrap();
        (path, metadata.mtime(), metadata.mtime_nsec())
    };
    let mut files: Vec<_> = proxy.cache_files().into_iter().map(written).collect();
    files.sort();
    files
}

#[test]
fn one_fetch_serves_every_coding_and_the_forms_survive_a_restart() {
    let origin = changing_origin();
    let proxy = compressing(&origin).location("brotli on; zstd on;").start();
    assert_eq!(decoded(&get(&proxy), "gzip"), page(1));
    let ask_for_each = || {
        for coding in ["gzip", "br", "zstd"] {
            let response = get_accepting(&proxy, "/", coding);
            assert_eq!(stored(&response, coding), page(1));
            let fields = ["X-Cache-Status", "ETag", "Vary"].map(|name| response.header(name));
            assert_eq!(fields, ["HIT", "W/\"v\"", "Accept-Encoding"].map(Some));
        }
        files(&proxy)
    };
    let made = ask_for_each();
    assert_eq!((made.len(), &proxy.zone("z")["entries"]), (4, &4.into()));
    assert_eq!(ask_for_each(), made);
    proxy.restart();
    assert_eq!(ask_for_each(), made);
    assert_eq!((proxy.get("/").body, origin.count()), (page(1), 1));
    proxy.run(&["verify"]).success();
}

#[test]
fn heads_conditions_and_ranges_describe_the_form() {
    let origin = changing_origin();
    let proxy = compressing(&origin).start();
    proxy.get("/");
    let head = || proxy.send(Request::new("HEAD", "/").with("Accept-Encoding", "gzip"));
    assert_eq!((head().header("Content-Length"), files(&proxy).len()), (None, 1));
    let ranged = get_with(&proxy, "/", &[("Accept-Encoding", "gzip"), ("Range", "bytes=0-9")]);
    assert_eq!((ranged.status, stored(&ranged, "gzip")), (200, page(1)));
    assert_eq!(head().header("Content-Length"), ranged.header("Content-Length"));
    let same = get_with(&proxy, "/", &[("Accept-Encoding", "gzip"), ("If-None-Match", "W/\"v\"")]);
    let fields = (same.status, same.header("ETag"), same.header("Vary"));
    assert_eq!(fields, (304, Some("W/\"v\""), Some("Accept-Encoding")));
}

#[test]
fn a_form_ends_with_its_entry_however_that_ends() {
    let origin = changing_origin();
    let proxy = compressing(&origin).location("proxy_cache_bypass $http_refresh;").start();
    proxy.get("/");
    let original = files(&proxy).remove(0).0;
    let emptied = || wait_until("the files to go", || proxy.cache_files().is_empty());
    let ends: [&dyn Fn(); 6] = [
        &|| (proxy.run(&["purge", "--key", "/"]).success(), emptied()).1,
        &|| (proxy.run(&["purge", "--tag", "pages"]).success(), emptied()).1,
        &|| (proxy.send(Request::new("PUT", "/")), emptied()).1,
        &|| drop(proxy.run(&["purge", "--soft", "--all"]).success()),
        &|| drop(get_with(&proxy, "/", &[("Refresh", "1")])),
        &|| {
            std::fs::remove_file(&original).unwrap();
            emptied();
            wait_until("a miss", || get(&proxy).cache_status() == "MISS");
        },
    ];
    for end in ends {
        let version = origin.count();
        assert_eq!((stored(&get(&proxy), "gzip"), files(&proxy).len()), (page(version), 2));
        end();
        let next = decoded(&get(&proxy), "gzip");
        assert!(origin.count() > version && next == page(origin.count()));
    }
}

#[test]
fn a_revalidated_entry_keeps_its_form() {
    let origin = Origin::start(|request| {
        let is_known = request.header("If-None-Match").is_some();
        let reply = if is_known { Reply::status(304) } else { Reply::ok(page(1)) };
        html(reply).with("X-Accel-Expires", "@1")
    });
    let proxy = compressing(&origin).location("proxy_cache_revalidate on;").start();
    proxy.get("/");
    let original = files(&proxy).remove(0).0;
    let forms = [(); 2].map(|()| {
        let response = get(&proxy);
        assert_eq!((response.cache_status(), stored(&response, "gzip")), ("REVALIDATED", page(1)));
        files(&proxy).into_iter().find(|file| file.0 != original).unwrap()
    });
    assert_eq!(forms[0], forms[1]);
}

#[test]
fn each_set_of_values_has_its_own_form_within_the_limit() {
    let origin = changing_origin();
    let proxy = compressing(&origin)
        .location("sub_filter origin $host; sub_filter_once off; proxy_cache_max_variants 2;")
        .start();
    proxy.get("/");
    for (host, is_stored) in [("a", true), ("b", true), ("c", false)].repeat(2) {
        let response = get_with(&proxy, "/", &[("Accept-Encoding", "gzip"), ("Host", host)]);
        let expected = String::from_utf8(page(1)).unwrap().replace("origin", host);
        assert_eq!(decoded(&response, "gzip"), expected.as_bytes());
        assert_eq!(response.header("Content-Length").is_some(), is_stored, "{host}");
    }
    assert_eq!(files(&proxy).len(), 3);
    proxy.send(Request::new("PUT", "/"));
    wait_until("the forms to go with their entry", || proxy.cache_files().is_empty());
}

#[test]
fn fields_that_are_set_for_one_request_are_no_part_of_a_form() {
    let origin = changing_origin();
    let proxy = compressing(&origin).location("more_set_headers 'X-User: $http_user';").start();
    proxy.get("/");
    for user in [Some("ann"), Some("bob"), None] {
        let asked = [("Accept-Encoding", "gzip"), ("User", user.unwrap_or_default())];
        let response = get_with(&proxy, "/", &asked);
        assert_eq!((response.header("X-User"), stored(&response, "gzip")), (user, page(1)));
    }
    assert_eq!(files(&proxy).len(), 2);
}

#[test]
fn a_reload_that_changes_the_text_to_insert_changes_the_form() {
    let origin = changing_origin();
    let proxy = compressing(&origin).location("sub_filter version edition;").start();
    proxy.get("/");
    let has = |word| String::from_utf8(stored(&get(&proxy), "gzip")).unwrap().contains(word);
    assert!(has("edition"));
    proxy.edit_configuration("edition", "release");
    proxy.reload();
    wait_until("the new text", || has("release"));
}

#[test]
fn each_variant_has_its_own_form() {
    let origin = Origin::start(|request| {
        let version = request.header("X-Kind").unwrap().parse().unwrap();
        html(Reply::ok(page(version))).max_age(600).with("Vary", "X-Kind")
    });
    let proxy = compressing(&origin).start();
    for kind in [1, 2, 3].repeat(3) {
        let request = Request::get("/").with("X-Kind", kind).with("Accept-Encoding", "gzip");
        assert_eq!(decoded(&proxy.send(request), "gzip"), page(kind));
    }
    assert_eq!((files(&proxy).len(), origin.count()), (6, 3));
}

#[test]
fn under_slice_only_what_fits_in_one_has_a_form() {
    let origin = Origin::start(|request| {
        let length = request.path()[1..].parse().unwrap();
        html(Reply::seeded(1, length)).max_age(600).ranged(request)
    });
    let proxy = Setup::caching(&origin)
        .location(
            "slice 4k; proxy_cache_key $uri$slice_range; proxy_set_header Range $slice_range;",
        )
        .location("gzip on;")
        .start();
    for (length, has_form) in [(4096, true), (4097, false)] {
        let [_, hit] = [(); 2].map(|()| get_accepting(&proxy, &format!("/{length}"), "gzip"));
        assert_seeded(&decoded(&hit, "gzip"), 1, length);
        assert_eq!(hit.header("Content-Length").is_some(), has_form, "{length}");
        let part = get_with(&proxy, &format!("/{length}"), &[("Range", "bytes=0-9")]);
        assert_eq!((part.status, part.body.len()), (206, 10));
    }
}

#[test]
fn a_crowd_gets_a_large_form_whole_while_it_is_made() {
    let origin = Origin::start(|_| html(Reply::seeded(1, 2 << 20)).max_age(600));
    let proxy = compressing(&origin).workers(2).start();
    proxy.get("/");
    in_parallel(4, |_| assert_seeded(&decoded(&get(&proxy), "gzip"), 1, 2 << 20));
    wait_until("the form", || proxy.zone("z")["entries"] == 2);
    assert_seeded(&stored(&get(&proxy), "gzip"), 1, 2 << 20);
}

#[test]
fn a_damaged_form_is_made_again() {
    let origin = changing_origin();
    let proxy = compressing(&origin).start();
    proxy.get("/");
    let original = files(&proxy).remove(0).0;
    get(&proxy);
    proxy.stop();
    let form = proxy.cache_files().into_iter().find(|path| *path != original).unwrap();
    let mut bytes = std::fs::read(&form).unwrap();
    *bytes.last_mut().unwrap() ^= 1;
    std::fs::write(&form, bytes).unwrap();
    proxy.start();
    let response = get(&proxy);
    assert_eq!((response.cache_status(), stored(&response, "gzip")), ("HIT", page(1)));
}

#[test]
fn an_entry_that_its_form_could_evict_gets_none() {
    let origin = Origin::start(|_| html(Reply::seeded(1, 300_000)).max_age(600));
    let proxy = compressing(&origin).cache("max_size=500k").start();
    for _ in 0..3 {
        assert_seeded(&decoded(&get(&proxy), "gzip"), 1, 300_000);
    }
    assert_eq!((files(&proxy).len(), origin.count()), (1, 1));
}

#[test]
#[ignore = "needs nginx"]
fn nginx_and_we_take_turns_on_a_directory_with_forms() {
    let origin = changing_origin();
    let proxy = compressing(&origin).prepare();
    for start in [Proxy::start_nginx, Proxy::start].repeat(2) {
        start(&proxy);
        assert_eq!([decoded(&get(&proxy), "gzip"), proxy.get("/").body], [page(1), page(1)]);
        proxy.stop();
    }
    assert_eq!((files(&proxy).len(), origin.count()), (2, 1));
}

#[test]
fn values_that_never_come_again_do_not_fill_the_cache() {
    let origin = changing_origin();
    let proxy = compressing(&origin).location("sub_filter origin $http_nonce;").start();
    proxy.get("/");
    let ask = |nonce: usize| {
        proxy.send(Request::get("/").with("Accept-Encoding", "gzip").with("Nonce", nonce))
    };
    (0..20).for_each(|nonce| drop(decoded(&ask(nonce), "gzip")));
    assert_eq!(files(&proxy).len(), 5);
    assert!(stored(&ask(19), "gzip").starts_with(b"<a href=\"http://19/"));
    assert_eq!(files(&proxy).len(), 6);
}

#[test]
fn a_copy_that_stands_in_for_a_failed_origin_uses_its_form_but_has_none_made() {
    let origin = changing_origin();
    let proxy = compressing(&origin).location("brotli on; proxy_cache_use_stale error;").start();
    proxy.get("/");
    assert_eq!(stored(&get(&proxy), "gzip"), page(1));
    origin.stop();
    proxy.run(&["purge", "--all", "--soft"]).success();
    let (gzip, brotli) = (get(&proxy), get_accepting(&proxy, "/", "br"));
    assert_eq!([gzip.cache_status(), brotli.cache_status()], ["STALE"; 2]);
    assert_eq!([stored(&gzip, "gzip"), decoded(&brotli, "br")], [page(1), page(1)]);
    assert_eq!(brotli.header("Content-Length"), None);
}
