//! `inspect`, `verify` and `purge` see every disk.

use crate::{DISKS, OBJECTS, Site};

#[test]
fn inspect_and_verify() {
    let site = Site::filled();
    for disk in DISKS {
        let found =
            site.proxy.run(&["inspect", "--json", &format!("/{}", site.on(disk)[0])]).json();
        let file = std::path::Path::new(found["entries"][0]["file"].as_str().unwrap());
        assert!(file.starts_with(site.proxy.path(disk)), "{found}");
        std::fs::write(file, "damaged").unwrap();
    }
    let report = site.proxy.run(&["verify", "--repair", "--json"]).json();
    assert_eq!([&report["files"], &report["removed"]], [OBJECTS.end, 3]);
    assert_eq!(site.proxy.zone("z")["entries"], OBJECTS.end - 3);
}

#[test]
fn purge_running_and_stopped() {
    let site = Site::filled();
    let listed = site.proxy.run(&["purge", "--all", "--dry-run"]).success();
    assert_eq!(listed.lines().filter(|it| it.starts_with("z\t")).count() as u64, OBJECTS.end);
    site.proxy.run(&["purge", "--prefix", "/"]).success();
    site.change();
    site.expect(OBJECTS, "MISS", 2);
    site.proxy.stop();
    site.proxy.run(&["purge", "--all"]).success();
    assert_eq!(DISKS.map(|it| site.on(it).len()), [0; 3]);
}
