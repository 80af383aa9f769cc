//! `cache_dashboard`, without a browser.

use serde_json::{Value, json};
use testbed::wait_until;

use crate::{observed, origin};

#[test]
fn the_page_needs_nothing_from_outside() {
    let origin = origin();
    let page = observed(&origin).start().get("/cache/");
    assert_eq!(page.header("Content-Type"), Some("text/html; charset=utf-8"));
    assert!(page.header("Content-Security-Policy").unwrap().starts_with("default-src 'none';"));
    let without_namespace = page.text().replace("http://www.w3.org/2000/svg", "");
    assert_eq!(
        ["://", " src=", "url(", "@import"]
            .into_iter()
            .find(|part| without_namespace.contains(part)),
        None
    );
}

#[test]
fn its_data_follow_the_traffic() {
    let origin = origin();
    let proxy = observed(&origin).start();
    for target in ["/a", "/a", "/a", "/cookie"] {
        proxy.get(target);
    }
    wait_until("the requests to be counted", || {
        let data: Value = serde_json::from_slice(&proxy.get("/cache/?data").body).unwrap();
        let facts = ["name", "hits", "misses", "hit_bytes", "reasons", "max_size"]
            .map(|name| &data["zones"][0][name]);
        json!(facts) == json!(["z", 2, 2, 20, {"absent": 1, "set-cookie": 1}, 8 << 20])
    });
}
