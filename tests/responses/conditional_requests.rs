use testbed::{Origin, Reply, Setup};

use crate::{get_with, site};

const EARLIER: &str = "Thu, 01 Jan 1998 00:00:00 GMT";
const LATER: &str = "Fri, 01 Jan 2100 00:00:00 GMT";

#[test]
fn conditions_on_a_file() {
    let proxy = site()
        .server("location /before/ { alias www/; if_modified_since before; }")
        .file("www/a", "text")
        .start();
    let plain = proxy.get("/a");
    let (tag, date) = (plain.header("ETag").unwrap(), plain.header("Last-Modified").unwrap());
    let (weak, listed) = (format!("W/{tag}"), format!("\"x\", {tag} ,\"y\""));
    let cases: [(&[(&str, &str)], u16); 12] = [
        (&[("If-None-Match", &weak)], 304),
        (&[("If-None-Match", &listed)], 304),
        (&[("If-None-Match", "*")], 304),
        (&[("If-None-Match", "\"x\""), ("If-Modified-Since", date)], 200),
        (&[("If-None-Match", tag), ("If-Modified-Since", EARLIER)], 200),
        (&[("If-Modified-Since", date)], 304),
        (&[("If-Modified-Since", LATER)], 200),
        (&[("If-Modified-Since", "soon")], 200),
        (&[("If-Match", &listed)], 200),
        (&[("If-Match", &weak)], 412),
        (&[("If-Unmodified-Since", LATER)], 200),
        (&[("If-Unmodified-Since", EARLIER), ("If-None-Match", tag)], 412),
    ];
    for (headers, status) in cases {
        assert_eq!(get_with(&proxy, "/a", headers).status, status, "{headers:?}");
    }
    assert_eq!(get_with(&proxy, "/absent", &[("If-Match", tag)]).status, 404);

    let unchanged = get_with(&proxy, "/before/a", &[("If-Modified-Since", LATER)]);
    assert_eq!((unchanged.status, unchanged.header("ETag")), (304, Some(tag)));
    assert_eq!(
        (unchanged.header("Content-Type"), unchanged.header("Content-Length")),
        (None, None)
    );
}

#[test]
fn the_cache_lets_the_tag_decide() {
    let origin = Origin::start(|_| {
        Reply::ok("text").max_age(60).with("ETag", "\"a,b\"").with("Last-Modified", LATER)
    });
    let proxy = Setup::caching(&origin).start();
    proxy.get("/");
    assert_eq!(
        get_with(
            &proxy,
            "/",
            &[("If-None-Match", "\"x\", \"a,b\""), ("If-Modified-Since", EARLIER)]
        )
        .status,
        304
    );
    assert_eq!(
        get_with(&proxy, "/", &[("If-None-Match", "\"a\""), ("If-Modified-Since", LATER)]).text(),
        "text"
    );
    assert_eq!(origin.count(), 1);
}
