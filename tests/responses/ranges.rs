use testbed::{Gate, Origin, Reply, Setup, seeded};

use crate::{get_with, site};

#[test]
fn a_range_is_the_same_from_a_file_a_miss_and_a_hit() {
    const SIZE: usize = 300_000;
    let origin =
        Origin::start(|_| Reply::seeded(1, SIZE).max_age(60).with("Accept-Ranges", "bytes"));
    let proxy = Setup::caching(&origin)
        .server("location /file { root www; }")
        .file("www/file", seeded(1, SIZE))
        .start();
    let whole = seeded(1, SIZE);
    for (range, first, end) in [
        ("0-0", 0, 1),
        ("70000-200000", 70_000, 200_001),
        ("-5", SIZE - 5, SIZE),
        ("9-999999", 9, SIZE),
    ] {
        for target in ["/file".to_owned(), format!("/{range}"), format!("/{range}")] {
            let response = get_with(&proxy, &target, &[("Range", &format!("bytes={range}"))]);
            let expected = format!("bytes {first}-{}/{SIZE}", end - 1);
            assert_eq!(
                (response.status, response.header("Content-Range")),
                (206, Some(&*expected)),
                "{target}"
            );
            assert!(response.body == whole[first..end], "{target} {range}");
        }
    }
}

#[test]
fn several_ranges_come_in_the_order_asked_for() {
    let proxy = site().server("charset utf-8;").file("www/a.html", "0123456789").start();
    let response = get_with(&proxy, "/a.html", &[("Range", "bytes=7-, 50-, 0-1")]);
    let boundary = response
        .header("Content-Type")
        .unwrap()
        .strip_prefix("multipart/byteranges; boundary=")
        .unwrap();
    let part = |range, text| {
        format!(
            "\r\n--{boundary}\r\nContent-Type: text/html; charset=utf-8\r\nContent-Range: bytes {range}/10\r\n\r\n{text}"
        )
    };
    assert_eq!(
        response.text(),
        format!("{}{}\r\n--{boundary}--\r\n", part("7-9", "789"), part("0-1", "01"))
    );
}

#[test]
fn ranges_that_cannot_or_should_not_be_served() {
    let proxy = site()
        .server("location /one/ { alias www/; max_ranges 1; } location /none/ { alias www/; max_ranges 0; }")
        .file("www/a", "0123456789")
        .start();
    let ask = |target, range| get_with(&proxy, target, &[("Range", range)]);
    let beyond = ask("/a", "bytes=10-");
    assert_eq!((beyond.status, beyond.header("Content-Range")), (416, Some("bytes */10")));
    assert_eq!(ask("/a", "bytes=0-,0-").text(), "0123456789");
    assert_eq!(ask("/one/a", "bytes=0-1").text(), "01");
    assert_eq!(ask("/one/a", "bytes=0-1,3-4").header("Accept-Ranges"), Some("bytes"));
    for range in ["bytes=0-1", "bytes=10-"] {
        let response = ask("/none/a", range);
        assert_eq!((response.status, response.header("Accept-Ranges")), (200, None));
    }
}

#[test]
fn a_resumed_download_starts_over_if_the_file_has_changed() {
    let proxy = site().file("www/a", "0123456789").start();
    let first = proxy.get("/a");
    let resume = |held| get_with(&proxy, "/a", &[("Range", "bytes=8-"), ("If-Range", held)]);
    assert_eq!(resume(first.header("Last-Modified").unwrap()).text(), "89");
    assert_eq!(resume(first.header("ETag").unwrap()).text(), "89");
    proxy.write("www/a", "abcdefghijk");
    assert_eq!(resume(first.header("ETag").unwrap()).text(), "abcdefghijk");
}

#[test]
fn a_range_does_not_wait_for_the_rest_of_the_fill() {
    let gate = Gate::new();
    let held = gate.clone();
    let origin = Origin::start(move |_| {
        Reply::seeded(1, 1 << 20).max_age(60).with("Accept-Ranges", "bytes").hold_at(1 << 19, &held)
    });
    let proxy = Setup::caching(&origin).start();
    assert_eq!(get_with(&proxy, "/", &[("Range", "bytes=10-19")]).body, seeded(1, 20)[10..]);
    gate.open();
    testbed::wait_until("the fill to be stored", || proxy.cache_files().len() == 1);
}
