//! `cache-master verify`.

use std::fs;
use std::path::Path;
use std::process::Command;

use testbed::{Outcome, program};

use crate::{BODY, origin, setup};

pub fn change(file: &Path, edit: impl FnOnce(&mut Vec<u8>)) {
    let mut bytes = fs::read(file).unwrap();
    edit(&mut bytes);
    fs::write(file, bytes).unwrap();
}

#[test]
fn each_kind_of_damage_is_named_and_repaired() {
    let origin = origin();
    let proxy = setup(&origin).start();
    let targets = ["/0", "/1", "/2", "/3", "/4", "/5"];
    targets.iter().for_each(|target| _ = proxy.get(target));
    assert!(proxy.run(&["verify"]).success().contains("checked 6 files"));

    let files = proxy.cache_files();
    change(&files[0], |bytes| *bytes.last_mut().unwrap() ^= 1);
    change(&files[1], |bytes| _ = bytes.pop());
    change(&files[2], |bytes| bytes[360] ^= 1);
    change(&files[3], Vec::clear);
    fs::copy(&files[5], &files[4]).unwrap();
    let causes =
        ["checksum", "9 bytes instead of 10", "damaged head", "too small", "does not belong"];

    let report = proxy.run(&["verify", "--json"]).json();
    for (file, cause) in files.iter().zip(causes) {
        let problem = report["problems"]
            .as_array()
            .unwrap()
            .iter()
            .find(|problem| problem["file"] == file.to_str().unwrap());
        assert!(
            problem.unwrap()["problem"].as_str().unwrap().contains(cause),
            "{cause} in {report}"
        );
    }
    proxy.run(&["verify"]).failure();
    proxy.run(&["inspect", files[0].to_str().unwrap()]).failure();
    assert_eq!(proxy.cache_files(), files);

    assert!(proxy.run(&["verify", "--repair"]).success().contains("5 damaged, 5 removed"));
    assert_eq!(proxy.cache_files(), files[5..]);
    assert_eq!(proxy.zone("z")["entries"], 1);
    assert!(targets.iter().all(|target| proxy.get(target).text() == BODY));
}

#[test]
fn a_repair_leaves_alone_what_is_not_the_caches() {
    let name = "0".repeat(32);
    let proxy = setup(&origin())
        .file(&format!("outside/{name}"), "mine")
        .file("cache/README", "mine")
        .prepare();
    std::os::unix::fs::symlink(proxy.path("outside"), proxy.path("cache/0")).unwrap();
    assert_eq!(proxy.run(&["verify", "--repair", "--json"]).json()["files"], 0);
    assert_eq!([proxy.read(&format!("outside/{name}")), proxy.read("cache/README")], ["mine"; 2]);
}

#[test]
#[ignore = "needs script"]
fn only_a_terminal_gets_a_progress_bar() {
    let origin = origin();
    let proxy = setup(&origin).start();
    proxy.get("/a");
    assert_eq!(proxy.command().arg("verify").output().unwrap().stderr, b"");

    let mut on_a_terminal = Command::new("script");
    on_a_terminal
        .args(["-qec", "\"$PROGRAM\" -p . -c nginx.conf verify", "/dev/null"])
        .current_dir(proxy.prefix());
    let shown =
        Outcome::of(on_a_terminal.env("PROGRAM", program("cache-master")).env("TERM", "xterm"))
            .success();
    assert!(shown.contains("0/1 files"), "{shown}");
}
