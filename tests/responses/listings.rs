//! `autoindex` and `empty_gif`.

use std::ffi::OsStr;
use std::fs::{self, File};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::symlink;
use std::time::{Duration, UNIX_EPOCH};

use testbed::{Proxy, Request};

use crate::{get_with, site};

const ODD: &str = "<b>\"a&b\" ?#%:\u{e9}";

/// A directory, a file of 20,000 bytes and one with an odd name, all of 1994, and a hidden file.
fn listed(settings: &str) -> Proxy {
    let proxy = site()
        .server("autoindex on;")
        .server(settings)
        .env("TZ", "EAST-2")
        .file("www/a.txt", vec![0; 20_000])
        .file(&format!("www/{ODD}"), "odd")
        .file("www/z/index.html", "its own")
        .file("www/.hidden", "")
        .start();
    for name in ["a.txt", ODD, "z"] {
        let file = File::open(proxy.path("www").join(name)).unwrap();
        file.set_modified(UNIX_EPOCH + Duration::from_secs(784_111_777)).unwrap();
    }
    proxy
}

#[test]
fn a_page_has_directories_first_and_names_that_stay_text() {
    let proxy = listed("");
    let page = proxy.get("/");
    assert_eq!(page.header("Content-Type"), Some("text/html"));
    let link = "%3Cb%3E%22a%26b%22%20%3F%23%25%3A%C3%A9";
    let expected = [
        format!("<a href=\"z/\">z/</a>{:48} 06-Nov-1994 08:49 {:>19}", "", "-"),
        format!(
            "<a href=\"{link}\">&lt;b&gt;&quot;a&amp;b&quot; ?#%:\u{e9}</a>{:35} 06-Nov-1994 08:49 {:19}",
            "", 3
        ),
        format!("<a href=\"a.txt\">a.txt</a>{:45} 06-Nov-1994 08:49 {:19}", "", 20_000),
    ];
    let rows: Vec<_> = page.text().lines().filter(|line| line.starts_with("<a ")).collect();
    assert_eq!(rows, expected);
    assert_eq!(proxy.get(&format!("/{link}")).text(), "odd");
    assert_eq!(proxy.get("/z/").text(), "its own");
    assert_eq!(proxy.get("/absent/").status, 404);
}

#[test]
fn sizes_can_be_rounded_and_times_local() {
    let page = listed("autoindex_exact_size off; autoindex_localtime on;").get("/");
    assert!(page.text().contains(" 06-Nov-1994 10:49     20K\r\n"), "{}", page.text());
}

#[test]
fn the_title_stays_text_and_a_long_name_is_cut_between_characters() {
    let proxy = listed("charset utf-8;");
    proxy.write(&format!("www/<i>/{}", "\u{e9}".repeat(60)), "");
    symlink("nowhere", proxy.path("www/<i>/dangling")).unwrap();
    let page = proxy.get("/%3Ci%3E/");
    let cut = format!(">{}..&gt;</a>", "\u{e9}".repeat(47));
    for expected in ["<h1>Index of /&lt;i&gt;/</h1>", ">dangling</a>", &cut] {
        assert!(page.text().contains(expected), "{}", page.text());
    }
}

#[test]
fn json_is_valid_whatever_the_names() {
    let proxy = listed("autoindex_format jsonp;");
    fs::write(proxy.path("www").join(OsStr::from_bytes(b"b\xff\n\\")), "").unwrap();
    let plain = proxy.get("/");
    assert_eq!(plain.header("Content-Type"), Some("application/json"));
    let list: serde_json::Value = serde_json::from_str(plain.text()).unwrap();
    let time = "Sun, 06 Nov 1994 08:49:37 GMT";
    assert_eq!(list[0], serde_json::json!({ "name": "z", "type": "directory", "mtime": time }));
    assert_eq!(
        list[1],
        serde_json::json!({ "name": ODD, "type": "file", "mtime": time, "size": 3 })
    );
    assert_eq!(list[3]["name"], "b\u{fffd}\n\\");
    assert!(proxy.get("/?callback=a.b").text().ends_with(&format!("\na.b({});", plain.text())));
    assert_eq!(proxy.get("/?callback=a();b").status, 400);
}

#[test]
fn xml_has_no_markup_or_control_character_from_a_name() {
    let proxy = listed("autoindex_format xml;");
    proxy.write("www/b\x01", "");
    let list = proxy.get("/");
    for expected in [
        "<directory mtime=\"1994-11-06T08:49:37Z\">z</directory>",
        " size=\"3\">&lt;b&gt;&quot;a&amp;b&quot; ?#%:\u{e9}</file>",
        ">b\u{fffd}</file>",
    ] {
        assert!(list.text().contains(expected), "{}", list.text());
    }
}

#[test]
fn the_empty_gif_is_one_pixel_that_never_changes() {
    let proxy = site().location("empty_gif;").start();
    let pixel = proxy.get("/");
    assert_eq!((pixel.header("Content-Type"), pixel.body.len()), (Some("image/gif"), 43));
    assert!(pixel.body.starts_with(b"GIF89a\x01\0\x01\0"));
    let since = [("If-Modified-Since", pixel.header("Last-Modified").unwrap())];
    assert_eq!(get_with(&proxy, "/", &since).status, 304);
    assert_eq!(proxy.send(Request::new("PUT", "/")).status, 405);
}
