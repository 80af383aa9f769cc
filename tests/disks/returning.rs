//! A disk that comes back brings only what is still the latest word.

use testbed::wait_until;

use crate::{DISKS, Site};

#[derive(Clone, Copy, PartialEq)]
enum Meanwhile {
    Nothing,
    Reload,
    Restart,
    /// With no saved index.
    ColdStart,
    /// It is there again by the time that the server starts.
    ColdStartWithIt,
}

fn goes_and_returns(disk: &str, meanwhile: Meanwhile) {
    let site = Site::filled();
    let (own, others) = (site.on(disk), site.beside(disk));
    let ([purged, by_shell, invalidated, replaced, replaced_and_gone], untouched) =
        own.split_first_chunk().map(|(it, rest)| (*it, rest)).unwrap();
    site.unmount(disk);
    site.wait_for(disk, "out");
    site.change();
    site.send("PURGE", purged);
    site.send("PURGE", others[0]);
    site.proxy.run(&["purge", "--key", &format!("/{by_shell}")]).success();
    site.send("PUT", invalidated);
    site.send("GET", replaced);
    site.send("GET", replaced_and_gone);
    site.send("PUT", replaced_and_gone);

    let is_cold = matches!(meanwhile, Meanwhile::ColdStart | Meanwhile::ColdStartWithIt);
    if meanwhile == Meanwhile::Reload {
        site.proxy.configure(|setup| setup.cache("max_size=50m keys_zone=z:2m"));
        site.proxy.reload();
    } else if meanwhile != Meanwhile::Nothing {
        site.proxy.stop();
        if is_cold {
            site.forget_index();
        }
        if meanwhile == Meanwhile::ColdStartWithIt {
            site.mount(disk);
        }
        site.start();
    }
    if meanwhile != Meanwhile::ColdStartWithIt {
        site.mount(disk);
    }
    site.wait_for(disk, "up");
    site.assert_one_file_each();

    // Neither the index nor a rule is left to hide a file.
    let has_rules = |disk: &&str| site.proxy.read(&format!("{disk}/.purges")).lines().count() > 1;
    site.expect([purged], "MISS", 2);
    wait_until("the rules to retire", || !DISKS.iter().any(has_rules));
    site.proxy.stop();
    site.forget_index();
    site.start();
    site.expect([by_shell, invalidated, replaced_and_gone, others[0]], "MISS", 2);
    site.expect([purged, replaced], "HIT", 2);
    site.expect(others[1..].to_vec(), "HIT", 1);
    let (status, version) = if is_cold { ("MISS", 2) } else { ("HIT", 1) };
    site.expect(untouched.to_vec(), status, version);
}

#[test]
fn a_further_disk() {
    goes_and_returns("b", Meanwhile::Nothing);
}

#[test]
fn the_first_disk() {
    goes_and_returns("cache", Meanwhile::Nothing);
}

#[test]
fn the_first_disk_after_a_resize() {
    goes_and_returns("cache", Meanwhile::Reload);
}

#[test]
fn the_first_disk_after_a_restart() {
    goes_and_returns("cache", Meanwhile::Restart);
}

#[test]
fn the_first_disk_after_a_cold_start() {
    goes_and_returns("cache", Meanwhile::ColdStart);
}

#[test]
fn the_first_disk_while_the_server_is_stopped() {
    goes_and_returns("cache", Meanwhile::ColdStartWithIt);
}

#[test]
fn one_that_missed_a_purge_of_the_stopped_server() {
    let site = Site::filled();
    let own = site.on("cache");
    site.proxy.stop();
    site.unmount("cache");
    site.proxy.run(&["purge", "--key", &format!("/{}", own[0])]).success();
    site.mount("cache");
    site.change();
    site.start();
    site.expect([own[0]], "MISS", 2);
    site.expect(own[1..].to_vec(), "HIT", 1);
}

#[test]
fn one_that_another_has_stood_in_for() {
    for is_stopped in [false, true] {
        let site = Site::filled();
        let own = site.on("b");
        site.unmount("b");
        site.wait_for("b", "out");
        site.proxy.write("b/.disk", "");
        site.wait_for("b", "up");
        site.change();
        site.expect(own.clone(), "MISS", 2);
        assert_eq!(site.on("b"), own);

        if is_stopped {
            site.proxy.stop();
        }
        site.mount("b");
        if is_stopped {
            site.start();
        }
        wait_until("its files to go", || site.on("b").is_empty());
        site.wait_for("b", "up");
        site.expect(own, "MISS", 2);
    }
}

#[test]
fn one_whose_purges_have_left_with_the_other_disks() {
    let site = Site::filled();
    let purged = site.on("cache")[0];
    site.unmount("cache");
    site.wait_for("cache", "out");
    site.change();
    site.send("PURGE", purged);
    site.proxy.edit_configuration("%DIR%/b max_size=50m; cache_disk z %DIR%/c", "%DIR%/d");
    site.proxy.reload();
    site.mount("cache");
    site.wait_for("cache", "up");
    site.expect([purged], "MISS", 2);
}

#[test]
fn all_of_them_after_a_restart() {
    let site = Site::filled();
    DISKS.iter().for_each(|it| site.unmount(it));
    DISKS.iter().for_each(|it| site.wait_for(it, "out"));
    site.change();
    site.send("PUT", 0);
    site.proxy.restart();
    assert_eq!(DISKS.map(|it| site.state(it)), ["out"; 3]);
    assert!(!site.proxy.path("cache/.disk").exists());
    DISKS.iter().for_each(|it| site.mount(it));
    DISKS.iter().for_each(|it| site.wait_for(it, "up"));
    site.expect([0], "MISS", 2);
}
