//! Tags in the headers that `proxy_cache_tags` names.

use testbed::{Origin, Reply, Request, wait_until};

use crate::{NO_SWEEP, purge, purge_request, setup, statuses, wait_for_retirement, warm};

const TARGETS: [&str; 2] = ["/a", "/b"];

fn origin() -> Origin {
    Origin::start(|request| {
        Reply::ok("page").max_age(600).with("X-Tags", format!("all, {} x", &request.target[1..]))
    })
}

#[test]
fn a_named_header_holds_tags_in_responses_and_in_purges() {
    let origin = origin();
    let proxy = setup(&origin)
        .cache(NO_SWEEP)
        .location("proxy_cache_tags Other X-Tags; proxy_cache_purge PURGE from 127.0.0.1;")
        .start();
    for (request, status, expected) in [
        (purge_request("/b").with("x-tags", "a"), 200, ["MISS", "HIT"]),
        (purge_request("/").with("Other", "none,b"), 200, ["HIT", "MISS"]),
        (purge_request("/").with("Surrogate-Key", "all"), 200, ["MISS"; 2]),
        (purge_request("/a").with("X-Tags", " , "), 400, ["HIT"; 2]),
        (
            purge_request("/").with("xkey-purge", "a").with("xkey-softpurge", "b"),
            200,
            ["MISS", "EXPIRED"],
        ),
        (Request::get("/a").with("X-Tags", "all"), 200, ["HIT"; 2]),
    ] {
        warm(&proxy, &TARGETS);
        assert_eq!(proxy.send(request).status, status);
        assert_eq!(statuses(&proxy, TARGETS), expected);
    }
}

#[test]
fn the_sweep_and_the_shell_know_the_header_even_for_what_was_stored_before() {
    let origin = origin();
    let proxy = setup(&origin).start();
    warm(&proxy, &TARGETS);
    assert_eq!(purge(&proxy, &["--tag", "a", "--dry-run"]), "");
    proxy.configure(|setup| setup.location("proxy_cache_tags X-Tags;"));
    proxy.reload();
    assert_eq!(purge(&proxy, &["--tag", "a", "--dry-run"]), "z\t/a\n");
    let inspected = proxy.run(&["inspect", "/a", "--json"]).json();
    assert_eq!(inspected["entries"][0]["tags"], serde_json::json!(["all", "a", "x"]));

    purge(&proxy, &["--tag", "a"]);
    wait_for_retirement(&proxy);
    assert_eq!(proxy.cache_files().len(), 1);
    proxy.stop();
    purge(&proxy, &["--tag", "b"]);
    assert_eq!(proxy.cache_files().len(), 0);
}

#[test]
fn a_compressed_form_goes_with_its_entry() {
    let origin = Origin::start(|_| {
        let page = Reply::ok("page".repeat(1000)).with("Content-Type", "text/html");
        page.max_age(600).with("X-Tags", "a")
    });
    let proxy = setup(&origin).location("proxy_cache_tags X-Tags; gzip on;").start();
    wait_until("a form to be stored", || {
        proxy.send(Request::get("/").with("Accept-Encoding", "gzip"));
        proxy.cache_files().len() == 2
    });
    assert_eq!(purge(&proxy, &["--tag", "a"]), "zone \"z\": purged tag \"a\"\n");
    wait_for_retirement(&proxy);
    assert_eq!(proxy.cache_files().len(), 0);
}
