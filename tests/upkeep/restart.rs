use std::fs;

use testbed::{Signal, wait_until};

use crate::{
    BODY, STALLED_LOADER, entries, fetch, files, origin, saved_index, start, stop_and_forget,
    wait_for_loader, wait_for_survivors,
};

#[test]
fn a_stop_saves_the_index_with_its_order_of_use() {
    for signal in [Signal::SIGQUIT, Signal::SIGTERM] {
        let origin = origin(BODY);
        let proxy = start(&origin, "");
        fetch(&proxy, 0..10, "MISS");
        fetch(&proxy, 0..2, "HIT");
        let zone = proxy.zone_files().pop().unwrap();
        proxy.signal(signal);
        proxy.wait_for_exit();
        assert!(!zone.exists());

        proxy.configure(|setup| setup.cache(format!("max_size=256k {STALLED_LOADER}")));
        proxy.start();
        assert_eq!(proxy.zone("z")["cold"], false);
        wait_for_survivors(&proxy, [0, 1, 8, 9]);
        fetch(&proxy, 8..10, "HIT");
    }
}

#[test]
fn changes_made_while_stopped_are_reconciled() {
    let origin = origin(BODY);
    let proxy = start(&origin, "");
    fetch(&proxy, 0..5, "MISS");
    proxy.stop();
    let outdated = fs::read(saved_index(&proxy)).unwrap();
    proxy.start();
    fetch(&proxy, 5..12, "MISS");
    stop_and_forget(&proxy);
    fs::write(saved_index(&proxy), outdated).unwrap();
    files(&proxy)[..2].iter().for_each(|(_, path)| fs::remove_file(path).unwrap());

    proxy.configure(|setup| setup.cache(STALLED_LOADER));
    proxy.start();
    assert_eq!(proxy.zone("z")["cold"], false);
    fetch(&proxy, 5..7, "HIT");

    proxy.configure(|setup| setup.cache(""));
    proxy.reload();
    wait_for_loader(&proxy);
    assert_eq!((entries(&proxy), proxy.zone("z")["bytes"].as_u64()), (10, Some(10 * 64 * 1024)));
    fetch(&proxy, 2..12, "HIT");
}

#[test]
fn a_damaged_index_only_means_a_cold_start() {
    let origin = origin(100);
    let proxy = start(&origin, "");
    fetch(&proxy, 0..5, "MISS");
    let spoilers: [fn(&mut Vec<u8>); 4] = [
        Vec::clear,
        |index| index.truncate(100),
        |index| index[70] ^= 1,
        |index| *index = b"from elsewhere\n".repeat(100),
    ];
    for spoil in spoilers {
        proxy.stop();
        let mut index = fs::read(saved_index(&proxy)).unwrap();
        spoil(&mut index);
        fs::write(saved_index(&proxy), index).unwrap();
        proxy.configure(|setup| setup.cache(STALLED_LOADER));
        proxy.start();
        assert_eq!(proxy.zone("z")["cold"], true);
        fetch(&proxy, 0..5, "HIT");
    }
    wait_until("a warning for each", || {
        proxy.error_log().matches("the saved index is ignored").count() == 4
    });
}
