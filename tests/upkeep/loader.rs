use std::fs;
use std::os::unix::fs::{MetadataExt, chown, symlink};
use std::time::{Duration, Instant};

use testbed::{Gate, Origin, Reply, Request, Setup, assert_seeded, wait_for, wait_until};

use crate::{
    BODY, STALLED_LOADER, entries, fetch, files, origin, start, stop_and_forget, stored,
    wait_for_loader,
};

#[test]
fn the_index_is_rebuilt_from_the_files() {
    for levels in ["levels=1", "levels=1:2", "levels=2:2:2"] {
        let origin = origin(BODY);
        let proxy = start(&origin, levels);
        fetch(&proxy, 0..30, "MISS");
        stop_and_forget(&proxy);
        proxy.start();
        wait_for_loader(&proxy);
        assert_eq!(
            (entries(&proxy), proxy.zone("z")["bytes"].as_u64()),
            (30, Some(30 * 64 * 1024))
        );
        fetch(&proxy, 0..30, "HIT");
    }
}

#[test]
fn a_cold_zone_finds_files_on_disk() {
    let origin = origin(100);
    let proxy = start(&origin, "");
    fetch(&proxy, 0..10, "MISS");
    stop_and_forget(&proxy);
    proxy.configure(|setup| setup.cache(STALLED_LOADER));
    proxy.start();
    fetch(&proxy, 0..10, "HIT");
    assert_eq!((entries(&proxy), proxy.zone("z")["cold"].as_bool()), (10, Some(true)));
}

#[test]
fn the_loader_keeps_its_pace() {
    let origin = origin(100);
    let proxy = start(&origin, "");
    fetch(&proxy, 0..20, "MISS");
    stop_and_forget(&proxy);
    proxy.configure(|setup| setup.cache("loader_files=5 loader_sleep=300ms"));
    let began = Instant::now();
    proxy.start();
    proxy.wait_until_warm();
    assert!(began.elapsed() >= 3 * Duration::from_millis(300), "four batches have three pauses");
    assert_eq!(entries(&proxy), 20);
}

#[test]
fn invalid_and_abandoned_files_are_deleted_and_others_left_alone() {
    let origin = origin(5000);
    let proxy = start(&origin, "");
    fetch(&proxy, 0..6, "MISS");
    stop_and_forget(&proxy);
    let paths: Vec<_> = files(&proxy).into_iter().map(|(_, path)| path).collect();
    let name = paths[0].file_name().unwrap().to_str().unwrap();

    fs::write(&paths[1], "").unwrap();
    fs::write(&paths[2], [b'x'; 5000]).unwrap();
    fs::File::options().write(true).open(&paths[3]).unwrap().set_len(4000).unwrap();
    fs::copy(&paths[0], &paths[4]).unwrap();
    fs::rename(&paths[5], proxy.path("cache").join(paths[5].file_name().unwrap())).unwrap();
    fs::write(paths[0].with_added_extension("0000000007"), "half").unwrap();
    proxy.write(&format!("proxy_temp/{name}.0000000008"), "half");

    let (stranger, outside) = ("0".repeat(32), format!("outside/00/{}", "0".repeat(32)));
    let strangers = [
        "cache/README",
        "cache/.hidden",
        &format!("cache/backup/{stranger}"),
        "proxy_temp/notes.0000000001",
        &outside,
    ];
    strangers.iter().for_each(|path| proxy.write(path, "not the cache's"));
    let owner = proxy.path("cache").metadata().unwrap().uid();
    ["outside", "outside/00", &outside]
        .iter()
        .for_each(|path| chown(proxy.path(path), Some(owner), None).unwrap());
    let links = [proxy.path("cache/ff"), paths[0].with_file_name(&stranger)];
    symlink(proxy.path("outside"), &links[0])
        .and_then(|()| symlink(proxy.path(&outside), &links[1]))
        .unwrap();

    proxy.start();
    wait_for_loader(&proxy);
    // Three are found out only when they are read.
    let kept = [0, 2, 3, 4].map(|index| paths[index].clone());
    let mut expected = [&kept[..], &[proxy.path(strangers[2])]].concat();
    expected.sort();
    assert_eq!((entries(&proxy), proxy.cache_files()), (4, expected));
    assert_eq!(proxy.temporary_files(), [proxy.path(strangers[3])]);
    assert!(strangers.iter().all(|path| proxy.read(path) == "not the cache's"));
    assert!(links.iter().all(|link| link.is_symlink()));

    std::fs::remove_file(&links[0]).unwrap();
    fetch(&proxy, 0..1, "HIT");
    fetch(&proxy, 1..6, "MISS");
    fetch(&proxy, 0..6, "HIT");
}

#[test]
fn the_temporary_file_of_a_running_fill_is_not_abandoned() {
    for use_temp_path in ["on", "off"] {
        let gate = Gate::new();
        let held = gate.clone();
        let origin = Origin::start(move |request| match request.path() {
            "/held" => Reply::seeded(1, 2 << 20).max_age(60).hold_at(1 << 20, &held),
            _ => Reply::ok("small").max_age(60),
        });
        let proxy = Setup::caching(&origin)
            .cache(format!("use_temp_path={use_temp_path} {STALLED_LOADER}"))
            .start();
        proxy.get("/small");
        stop_and_forget(&proxy);
        proxy.start();
        let mut client = proxy.begin(Request::get("/held"));
        client.read_body(1 << 19);
        wait_until("the temporary file", || proxy.temporary_files().len() == 1);

        proxy.configure(|setup| setup.cache(format!("use_temp_path={use_temp_path}")));
        proxy.reload();
        wait_for_loader(&proxy);
        assert_eq!(proxy.temporary_files().len(), 1);
        gate.open();
        assert_seeded(&client.response().body, 1, 2 << 20);
        assert_eq!(proxy.get("/held").cache_status(), "HIT");
    }
}

#[test]
fn files_that_the_zone_has_no_room_for_are_deleted() {
    let origin = origin(10);
    let proxy = start(&origin, "");
    fetch(&proxy, 0..200, "MISS");
    stop_and_forget(&proxy);
    proxy.configure(|setup| setup.cache("keys_zone=z:8k"));
    proxy.start();
    wait_for_loader(&proxy);
    let kept = wait_for("the zone to match the disk", || {
        Some(entries(&proxy)).filter(|&kept| kept <= 97 && kept == stored(&proxy).len() as u64)
    });
    // Seven eighths of its 110 nodes, less the one that the loader borrows to delete a file.
    assert!(kept >= 96, "{kept}");
    proxy.wait_for_log("raise the size in keys_zone");
}
