//! While a disk is away.

use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;

use testbed::{Gate, Origin, Reply, Request, assert_seeded, wait_until};

use crate::{DISKS, OBJECTS, Site, setup};

#[test]
fn its_entries_are_misses_that_go_to_the_others() {
    for disk in ["cache", "c"] {
        let site = Site::filled();
        let (lost, kept) = (site.on(disk), site.beside(disk));
        site.unmount(disk);
        site.change();
        site.expect(200..230, "MISS", 2);
        site.wait_for(disk, "out");
        site.expect(lost.clone(), "MISS", 2);
        site.expect(lost, "HIT", 2);
        site.expect(kept, "HIT", 1);
        assert_eq!(site.proxy.files(disk).len(), 0, "the mount point has been written to");

        site.proxy.wait_for_log("is out of service");
        let log = site.proxy.error_log();
        assert_eq!(
            log.lines().filter(|it| it.contains("[error]") || it.contains("[crit]")).count(),
            1,
            "{log}"
        );
        let (metrics, path) = (site.proxy.get("/metrics"), site.proxy.path(disk));
        for (name, value) in [("up", 0), ("failures_total", 1)] {
            let line =
                format!("cache_master_cache_disk_{name}{{zone=\"z\",path={path:?}}} {value}\n");
            assert!(metrics.text().contains(&line), "{}", metrics.text());
        }
        assert!(site.proxy.get("/dashboard?data").text().contains("\"state\":\"out\""));
        let status = site.proxy.run(&["status"]).success();
        assert!(
            status.lines().any(|it| it.starts_with(path.to_str().unwrap()) && it.ends_with("out")),
            "{status}"
        );
    }
}

#[test]
fn an_empty_mount_point_is_not_the_disk_until_it_is_labelled() {
    let site = Site::filled();
    site.unmount("cache");
    site.wait_for("cache", "out");
    site.proxy.reload();
    site.proxy.restart();
    site.expect(200..230, "MISS", 1);
    assert_eq!(site.state("cache"), "out");
    assert_eq!(fs::read_dir(site.proxy.path("cache")).unwrap().count(), 0);

    site.proxy.write("cache/.disk", "");
    site.wait_for("cache", "up");
    site.expect(300..400, "MISS", 1);
    assert!(!site.on("cache").is_empty());
}

#[test]
fn one_that_cannot_be_written_is_out_until_it_can() {
    let site = Site::filled();
    let set_mode =
        |mode| fs::set_permissions(site.proxy.path("b"), Permissions::from_mode(mode)).unwrap();
    set_mode(0o500);
    site.wait_for("b", "out");
    site.expect(200..230, "MISS", 1);
    site.expect(200..230, "HIT", 1);
    set_mode(0o700);
    site.wait_for("b", "up");
    site.expect(OBJECTS, "HIT", 1);
}

#[test]
fn with_every_disk_away_requests_are_passed_on() {
    let site = Site::filled();
    DISKS.iter().for_each(|it| site.unmount(it));
    DISKS.iter().for_each(|it| site.wait_for(it, "out"));
    site.expect([0, 0, 200], "MISS", 1);
    assert_eq!(site.proxy.send(Request::new("PURGE", "/1")).status, 500);
    DISKS.iter().for_each(|it| site.mount(it));
    DISKS.iter().for_each(|it| site.wait_for(it, "up"));
    site.expect(1..OBJECTS.end, "HIT", 1);
}

#[test]
fn a_download_outlasts_its_disk() {
    const LENGTH: usize = 2 << 20;
    let gate = Gate::new();
    let held = gate.clone();
    let origin =
        Origin::start(move |_| Reply::seeded(7, LENGTH).max_age(60).hold_at(LENGTH / 2, &held));
    let proxy = setup(&origin).locking().start();
    let mut clients = [0, 1].map(|_| {
        let mut client = proxy.begin(Request::get("/7"));
        client.read_body(1000);
        client
    });
    let disk = DISKS.into_iter().find(|it| !proxy.files(it).is_empty()).unwrap();
    fs::rename(proxy.path(disk), proxy.path("away")).unwrap();
    proxy.wait_for_log("is out of service");
    gate.open();
    clients.iter_mut().for_each(|client| assert_seeded(&client.response().body, 7, LENGTH));
    assert!(!proxy.path(disk).exists());
}

#[test]
fn one_with_a_directory_that_cannot_be_written_is_out_until_it_can() {
    let site = Site::filled();
    let entries = fs::read_dir(site.proxy.path("b")).unwrap().map(|it| it.unwrap().path());
    let branches: Vec<_> = entries.filter(|it| it.is_dir()).collect();
    let set_mode = |mode| {
        branches
            .iter()
            .for_each(|it| fs::set_permissions(it, Permissions::from_mode(mode)).unwrap())
    };
    set_mode(0o500);
    site.wait_for("b", "out");
    site.proxy.wait_for_log("check its owner and permissions");
    set_mode(0o700);
    site.wait_for("b", "up");
    site.expect(OBJECTS, "HIT", 1);
}

#[test]
fn labels_that_are_deleted_are_written_again() {
    let site = Site::filled();
    let all_have = |name| DISKS.iter().all(|it| site.proxy.path(it).join(name).exists());
    let delete = |name| DISKS.map(|it| fs::remove_file(site.proxy.path(it).join(name)).unwrap());
    wait_until("a probe of each", || all_have(".disk.probe"));
    delete(".disk");
    wait_until("the labels", || all_have(".disk"));
    DISKS.iter().for_each(|it| site.wait_for(it, "up"));
    site.expect(OBJECTS, "HIT", 1);
}
