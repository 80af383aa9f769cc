//! Followed redirects and resumed downloads, wherever figures are shown.

use serde_json::json;
use testbed::{Origin, Proxy, Reply, Request};

use crate::{BODY, metric, observed};

/// Three redirects are followed, one is declined and one loops. A body is resumed, and one is not.
pub fn proxy_with_detours() -> (Origin, Proxy) {
    let origin = Origin::start(|request| match request.path() {
        "/blob" => Reply::ok(BODY).with("ETag", "\"v\"").ranged(request).cut_at(6),
        "/no-ranges" => Reply::ok(BODY).with("ETag", "\"v\"").cut_at(6),
        "/away" => Reply::status(302).with("Location", "ftp://127.0.0.1/"),
        path => Reply::status(302).with("Location", path.trim_start_matches("/to")),
    });
    let proxy =
        observed(&origin).location("proxy_follow_redirects 2; proxy_cache_resume 1;").start();
    let statuses = ["/to/blob", "/to/away", "/loop"].map(|path| proxy.get(path).status);
    assert_eq!(statuses, [200, 302, 502]);
    assert!(proxy.try_send(Request::get("/no-ranges")).is_err());
    (origin, proxy)
}

#[test]
fn they_are_counted_by_upstream_and_outcome() {
    let (origin, proxy) = proxy_with_detours();
    let name = origin.address().to_string();
    let expected = json!({
        "upstream": name,
        "redirects": { "followed": 3, "declined": 1, "endless": 1 },
        "resumes": { "resumed": 1, "failed": 1 },
    });
    assert_eq!(proxy.status()["detours"], json!([expected]));
    for family in ["redirects", "resumes"] {
        for (outcome, count) in expected[family].as_object().unwrap() {
            let series =
                format!("origin_{family}_total{{upstream=\"{name}\",outcome=\"{outcome}\"}}");
            assert_eq!(metric(&proxy, &series), count.as_f64(), "{series}");
        }
    }
    let text = proxy.run(&["status"]).success();
    assert!(text.contains("1 declined, 1 endless, 3 followed  1 failed, 1 resumed"), "{text}");
}
