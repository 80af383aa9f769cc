//! `proxy_store`.

use std::fs::{self, Permissions};
use std::os::unix::fs::{MetadataExt, PermissionsExt};

use testbed::{Failure, Gate, Origin, Proxy, Reply, Request, Setup, Signal};
use testbed::{assert_seeded, process, wait_until};

const LARGE: usize = 1 << 20;

/// Serves from `www`, and fills it from the origin.
fn mirror(origin: &Origin, store: &str) -> Proxy {
    let proxy = Setup::new()
        .origin(origin)
        .server(format!("root www; location @fetch {{ proxy_pass http://%ORIGIN%; {store} }}"))
        .location("try_files $uri @fetch;")
        .start();
    fs::create_dir(proxy.path("www")).unwrap();
    fs::set_permissions(proxy.path("www"), Permissions::from_mode(0o777)).unwrap();
    proxy
}

fn held_half_way(gate: &Gate) -> Origin {
    let gate = gate.clone();
    Origin::start(move |_| Reply::seeded(1, LARGE).hold_at(LARGE / 2, &gate))
}

#[test]
fn a_file_is_fetched_once_and_has_the_origins_date() {
    let origin = Origin::start(|request| {
        let reply = Reply::seeded(1, LARGE).with("Last-Modified", "Sun, 06 Nov 1994 08:49:37 GMT");
        if request.path().ends_with("chunked") { reply.chunked() } else { reply }
    });
    let proxy = mirror(&origin, "proxy_store on; proxy_store_access group:rw all:r;");
    for target in ["/a/b/sized", "/a/b/chunked"] {
        (0..2).for_each(|_| assert_seeded(&proxy.get(target).body, 1, LARGE));
        assert_eq!(origin.count_for(target), 1);
        let file = fs::metadata(proxy.path(&format!("www{target}"))).unwrap();
        assert_eq!((file.mode() & 0o777, file.mtime()), (0o664, 784_111_777));
    }
    assert_eq!(fs::metadata(proxy.path("www/a")).unwrap().mode() & 0o777, 0o775);
}

#[test]
fn only_a_whole_200_is_kept() {
    let origin = Origin::start(|request| match request.path() {
        "/absent" => Reply::status(404),
        "/cut" => Reply::seeded(1, LARGE).cut_at(LARGE / 2),
        "/empty" => Reply::ok(""),
        _ => Reply::ok("0123456789").ranged(request),
    });
    let proxy = mirror(&origin, "proxy_store on;");
    assert_eq!(proxy.get("/absent").status, 404);
    assert!(matches!(proxy.try_send(Request::get("/cut")), Err(Failure::Cut)));
    assert_eq!(proxy.send(Request::get("/part").with("Range", "bytes=0-1")).status, 206);
    assert_eq!(proxy.send(Request::new("HEAD", "/head")).status, 200);
    assert_eq!(proxy.get("/directory/").status, 200);
    assert_eq!(proxy.get("/empty").status, 200);
    assert_eq!(proxy.files("www"), [proxy.path("www/empty")]);
}

#[test]
fn a_file_is_finished_after_its_client_has_left() {
    let gate = Gate::new();
    let origin = held_half_way(&gate);
    let proxy = mirror(&origin, "proxy_store on;");
    proxy.begin(Request::get("/a")).read_body(1);
    assert!(!proxy.path("www/a").exists());
    gate.open();
    wait_until("the file", || proxy.path("www/a").exists());
    assert_seeded(&fs::read(proxy.path("www/a")).unwrap(), 1, LARGE);
}

#[test]
fn a_killed_worker_leaves_no_part_of_a_file() {
    let origin = held_half_way(&Gate::new());
    let proxy = mirror(&origin, "proxy_store on;");
    let mut client = proxy.begin(Request::get("/a"));
    client.read_body(LARGE / 4);
    process::kill(proxy.pids_of("cache-worker")[0], Signal::SIGKILL);
    assert!(client.finish().is_err());
    for directory in ["www", "proxy_temp"] {
        assert_eq!(fs::read_dir(proxy.path(directory)).unwrap().count(), 0, "{directory}");
    }
}

#[test]
fn a_path_that_is_unsafe_or_cannot_be_written_costs_only_the_file() {
    let origin = Origin::start(|_| Reply::ok("page"));
    let proxy = mirror(&origin, "proxy_store www/$args;");
    for name in ["in/a", "in/../b", "in/a/c"] {
        assert_eq!(proxy.get(&format!("/x?{name}")).text(), "page");
    }
    proxy.wait_for_log("unsafe path");
    proxy.wait_for_log("cannot store");
    assert_eq!(proxy.files("www"), [proxy.path("www/in/a")]);
}

#[test]
fn a_file_can_go_to_another_file_system() {
    let origin = Origin::start(|_| Reply::seeded(1, LARGE));
    let elsewhere = tempfile::tempdir_in("/dev/shm").unwrap();
    fs::set_permissions(&elsewhere, Permissions::from_mode(0o777)).unwrap();
    let proxy = mirror(&origin, &format!("proxy_store {}$uri;", elsewhere.path().display()));
    proxy.get("/a");
    assert_seeded(&fs::read(elsewhere.path().join("a")).unwrap(), 1, LARGE);
    assert_eq!(fs::read_dir(&elsewhere).unwrap().count(), 1);
}
