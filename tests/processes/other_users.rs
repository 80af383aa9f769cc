//! What a root master gives to its children, and keeps from everyone else.

use std::fs::{self, Permissions};
use std::os::unix::fs::{MetadataExt, PermissionsExt, lchown, symlink};
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::Command;

use nix::unistd::User;
use testbed::{Outcome, Setup, program};

use crate::support::*;

/// A number that no account has.
const STRANGER: u32 = 54_321;

fn nobody() -> u32 {
    User::from_name("nobody").unwrap().unwrap().uid.as_raw()
}

fn as_stranger(program: impl AsRef<Path>) -> Command {
    let mut command = Command::new(program.as_ref());
    command.uid(STRANGER).gid(STRANGER).current_dir("/");
    command
}

#[test]
#[ignore = "needs root"]
fn children_and_their_directories_belong_to_the_user() {
    let origin = echo_origin();
    let proxy = Setup::caching(&origin).main("user nobody;").start();
    for pid in [running(&proxy, "worker"), running(&proxy, "manager")].concat() {
        assert!(process_field(pid, "Uid").split('\t').all(|uid| uid == nobody().to_string()));
        assert!(
            !process_field(pid, "Gid").starts_with("0\t")
                && process_field(pid, "Groups").split(' ').all(|group| group != "0")
        );
        assert_eq!(process_field(pid, "CapPrm"), "0000000000000000");
    }
    proxy.get("/");
    let cache = proxy.path("cache").metadata().unwrap();
    assert_eq!(
        (cache.uid(), cache.mode() & 0o777, proxy.cache_files().len()),
        (nobody(), 0o700, 1)
    );
}

#[test]
#[ignore = "needs root"]
fn a_removed_cache_directory_is_made_again_for_the_user() {
    let origin = echo_origin();
    let proxy = Setup::caching(&origin).main("user nobody;").start();
    for directory in ["cache", "proxy_temp"] {
        fs::remove_dir_all(proxy.path(directory)).unwrap();
    }
    testbed::wait_until("caching to resume", || proxy.get("/").cache_status() == "HIT");
}

#[test]
#[ignore = "needs root"]
fn a_cache_that_the_user_cannot_reach_is_an_error_at_the_start() {
    let proxy = Setup::new().main("user nobody;").cache("").prepare();
    fs::set_permissions(proxy.prefix(), Permissions::from_mode(0o700)).unwrap();
    assert_one_line(&proxy.run(&[]).failure(), &["/cache\"", "not writable by user \"nobody\""]);
}

#[test]
#[ignore = "needs root"]
fn another_user_can_neither_read_the_zone_nor_command_the_master() {
    let proxy = Setup::new().cache("").start();
    assert!(
        Outcome::of(as_stranger("cat").arg(&proxy.zone_files()[0]))
            .failure()
            .contains("Permission denied")
    );

    let copy = proxy.path("cache-master");
    Outcome::of(Command::new("cp").arg(program("cache-master")).arg(&copy)).success();
    let stop =
        || Outcome::of(as_stranger(&copy).args(proxy.command().get_args()).arg("stop")).failure();
    assert_one_line(&stop(), &["Permission denied", "user who started"]);
    fs::set_permissions(proxy.path("master.pid.sock"), Permissions::from_mode(0o666)).unwrap();
    stop();
    assert_eq!(running(&proxy, "master"), [proxy.pid()]);
}

#[test]
#[ignore = "needs root"]
fn a_zone_that_another_user_planted_is_not_used() {
    let proxy = Setup::new().cache("").start();
    let zone = proxy.zone_files().remove(0);
    proxy.stop();
    Outcome::of(as_stranger("truncate").args(["--size=1M"]).arg(&zone)).success();
    proxy.edit_configuration("daemon off", "daemon on");
    // Either it is refused by name, or a zone of the master's own has taken its place.
    let outcome = proxy.run(&[]);
    match outcome.code {
        Some(0) => assert_eq!(zone.metadata().unwrap().uid(), 0),
        _ => assert_one_line(&outcome.stderr, &[zone.to_str().unwrap()]),
    }
}

#[test]
#[ignore = "needs root"]
fn a_link_that_the_user_made_in_the_cache_does_not_win_it_a_directory() {
    let proxy = Setup::new()
        .main("user nobody;")
        .cache("")
        .http("proxy_temp_path cache/temp;")
        .location("proxy_pass http://127.0.0.1:%PORT2%;")
        .start();
    let (link, precious) = (proxy.path("cache/temp"), proxy.path("precious"));
    fs::create_dir(&precious).unwrap();
    fs::remove_dir(&link).unwrap();
    symlink(&precious, &link).unwrap();
    lchown(&link, Some(nobody()), None).unwrap();
    proxy.reload();
    proxy.wait_for_log("symbolic link that root does not own");
    assert_eq!(precious.metadata().unwrap().uid(), 0);
}

#[test]
#[ignore = "needs root"]
fn a_link_that_the_user_made_in_place_of_a_log_does_not_win_it_a_file() {
    let proxy = Setup::new()
        .main("user nobody;")
        .http("access_log access.log;")
        .file("precious", "")
        .start();
    let link = proxy.path("access.log");
    fs::remove_file(&link).unwrap();
    symlink("precious", &link).unwrap();
    lchown(&link, Some(nobody()), None).unwrap();
    assert_one_line(
        &proxy.run(&["reopen"]).failure(),
        &["access.log", "symbolic link that root does not own"],
    );
}

#[test]
fn whatever_is_written_to_the_zone_the_master_survives() {
    let proxy = Setup::new().cache("").start();
    let (master, zone) = (proxy.pid(), proxy.zone_files().remove(0));
    let file = fs::File::options().write(true).open(zone).unwrap();
    std::os::unix::fs::FileExt::write_all_at(&file, &testbed::seeded(7, 1 << 20), 0).unwrap();
    assert_eq!(running(&proxy, "master"), [master]);
    file.set_len(0).unwrap();
    assert_eq!(running(&proxy, "master"), [master]);
    proxy.run(&["stop"]).success();
    assert!(proxy.wait_for_exit().success());
}
