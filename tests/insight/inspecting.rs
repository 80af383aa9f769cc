//! `cache-master inspect`.

use serde_json::{Value, json};
use testbed::{Origin, Proxy, Reply, Request};

use crate::{origin, setup};

fn inspect(proxy: &Proxy, subject: &str) -> Value {
    proxy.run(&["inspect", subject, "--json"]).json()["entries"][0].clone()
}

#[test]
fn a_key_or_its_file_is_described_running_or_stopped() {
    let origin = origin();
    let proxy = setup(&origin).start();
    proxy.get("/a");
    let file = proxy.cache_files()[0].display().to_string();
    let check = |subject: &str| {
        let entry = inspect(&proxy, subject);
        let facts =
            ["key", "zone", "file", "state", "status", "body_bytes", "tags", "checksum_state"]
                .map(|name| &entry[name]);
        assert_eq!(
            json!(facts),
            json!(["/a", "z", file, "fresh", 200, 10, ["red", "green", "blue"], "ok"])
        );
        assert!(entry["headers"].as_array().unwrap().contains(&json!(["Cache-Tag", "blue"])));
        let lifetime = entry["age"].as_i64().unwrap() + entry["time_left"].as_i64().unwrap();
        assert!((598..=601).contains(&lifetime), "{entry}");
    };
    check("/a");
    proxy.stop();
    check("/a");
    check(&file);

    let text = proxy.run(&["inspect", "/a"]).success();
    assert!(
        [&file, "time left", "green", ", ok", "Cache-Tag: blue"]
            .iter()
            .all(|part| text.contains(part)),
        "{text}"
    );
    assert!(proxy.run(&["inspect", &file, "-c", "absent.conf"]).success().contains("/a"));
}

#[test]
fn variants_are_listed_from_the_key_or_from_any_of_them() {
    let origin = origin();
    let proxy = setup(&origin).start();
    for kind in ["a", "b", "c"] {
        proxy.send(Request::get("/varied").with("X-Kind", kind));
    }
    let files: Vec<_> = proxy.cache_files().iter().map(|file| file.display().to_string()).collect();
    for subject in files.iter().map(String::as_str).chain(["/varied"]) {
        let entry = inspect(&proxy, subject);
        let variants = entry["variants"].as_array().unwrap().iter().chain([&entry]);
        let mut listed: Vec<_> =
            variants.map(|variant| variant["file"].as_str().unwrap()).collect();
        listed.sort_unstable();
        assert_eq!((json!(listed), &entry["vary"]), (json!(files), &json!("X-Kind")));
    }
}

#[test]
fn slices_are_listed_in_order() {
    let origin = Origin::start(|request| Reply::ok([b'x'; 1200]).max_age(600).ranged(request));
    let proxy = setup(&origin)
        .location(
            "slice 500; proxy_cache_key $uri$slice_range; proxy_set_header Range $slice_range;",
        )
        .start();
    proxy.get("/big");
    let found = proxy.run(&["inspect", "/big", "--json"]).json();
    let keys: Vec<_> =
        found["entries"].as_array().unwrap().iter().map(|entry| &entry["key"]).collect();
    assert_eq!(keys, ["/bigbytes=0-499", "/bigbytes=500-999", "/bigbytes=1000-1499"]);
}

#[test]
fn a_key_cannot_command_the_terminal() {
    let origin = origin();
    let proxy = setup(&origin).location("proxy_cache_key $uri;").start();
    proxy.get("/%1b[2J");
    for arguments in [&["inspect", "/\x1b[2J"][..], &["purge", "--all", "--dry-run"]] {
        let text = proxy.run(arguments).success();
        assert!(text.contains("[2J") && !text.contains('\x1b'), "{text:?}");
    }
}

#[test]
fn what_is_no_entry_is_an_error() {
    let proxy = setup(&origin()).file("notes", vec![b'x'; 400]).prepare();
    assert!(
        proxy.run(&["inspect", "/absent"]).failure().contains("neither a stored key nor a file")
    );
    assert!(
        proxy
            .run(&["inspect", &proxy.expand("%DIR%/notes")])
            .failure()
            .contains("version mismatch")
    );
}

#[test]
#[ignore = "needs nginx"]
fn a_file_from_nginx_is_described_and_verified() {
    let origin = origin();
    let proxy = setup(&origin).prepare();
    proxy.start_nginx();
    proxy.get("/a");
    proxy.stop();
    let entry = inspect(&proxy, "/a");
    let facts = ["written_by", "state", "checksum", "tags"].map(|name| &entry[name]);
    assert_eq!(json!(facts), json!(["nginx", "fresh", null, ["red", "green", "blue"]]));
    assert_eq!(proxy.run(&["verify", "--json"]).json()["without_checksum"], 1);

    crate::verifying::change(&proxy.cache_files()[0], |bytes| _ = bytes.pop());
    assert_eq!(proxy.run(&["verify", "--json"]).json()["damaged"], 1);
}
