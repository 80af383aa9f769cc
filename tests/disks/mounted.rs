//! A real file system, in an image of the test's own, that is frozen, made read-only and unmounted.

use std::fs::{self, File};
use std::path::PathBuf;
use std::process::Command;

use testbed::{Request, wait_until};

use crate::Site;

struct Mounted {
    image: PathBuf,
    point: PathBuf,
}

impl Mounted {
    /// `None` where the test may not mount.
    fn at(site: &Site, directory: &str) -> Option<Mounted> {
        let (image, point) = (site.proxy.path("image"), site.proxy.path(directory));
        File::create(&image).and_then(|file| file.set_len(64 << 20)).unwrap();
        fs::create_dir(&point).unwrap();
        let is_made =
            Command::new("mkfs.ext4").arg("-q").arg(&image).status().is_ok_and(|it| it.success());
        let mounted = Some(Mounted { image, point }).filter(|it| is_made && it.mount());
        if mounted.is_none() {
            eprintln!("skipped: it takes root and a loop device");
        }
        mounted
    }

    fn mount(&self) -> bool {
        self.run("mount", &["-o", "loop", self.image.to_str().unwrap()])
    }

    fn run(&self, program: &str, arguments: &[&str]) -> bool {
        Command::new(program)
            .args(arguments)
            .arg(&self.point)
            .output()
            .is_ok_and(|it| it.status.success())
    }
}

impl Drop for Mounted {
    fn drop(&mut self) {
        self.run("fsfreeze", &["--unfreeze"]);
        self.run("umount", &["--lazy"]);
    }
}

#[test]
#[ignore = "needs mkfs.ext4, fsfreeze and root"]
fn one_that_hangs_holds_up_no_other() {
    let site = Site::prepare();
    let Some(disk) = Mounted::at(&site, "cache") else { return };
    site.start();
    site.expect(crate::OBJECTS, "MISS", 1);
    let (own, others) = (site.on("cache"), site.beside("cache"));
    assert!(disk.run("fsfreeze", &["--freeze"]));
    site.change();

    // More than a worker has threads, and among them every kind of write.
    let gets = (200..400).map(|it| Request::get(&format!("/{it}")));
    let changes = [("PURGE", own[0]), ("PUT", own[1]), ("GET", own[2])]
        .map(|(method, it)| Request::new(method, &format!("/{it}")).with("Force", 1));
    let mut clients: Vec<_> = gets.chain(changes).map(|it| site.proxy.begin(it)).collect();
    site.expect(others[..10].to_vec(), "HIT", 1);
    assert_eq!(site.state("cache"), "up", "the hits have waited for it");
    clients.iter_mut().for_each(|client| assert_eq!(client.response().status, 200));
    assert_eq!(site.state("cache"), "out");
    site.expect([own[0], own[1], own[3]], "MISS", 2);
    // Its bypass has been stored already if that came to the disk only once it was out.
    site.proxy.get(&format!("/{}", own[2]));
    site.expect(own[..4].to_vec(), "HIT", 2);

    assert!(disk.run("fsfreeze", &["--unfreeze"]));
    site.wait_for("cache", "up");
    site.assert_one_file_each();
    site.expect(own[..4].to_vec(), "HIT", 2);
    site.expect(own[4..].iter().copied().chain(others), "HIT", 1);
    assert_eq!(site.proxy.error_log().matches("out of service").count(), 1);
}

#[test]
#[ignore = "needs mkfs.ext4 and root"]
fn one_that_turns_read_only_can_be_unmounted_and_mounted_again() {
    let site = Site::prepare();
    let Some(disk) = Mounted::at(&site, "cache") else { return };
    site.start();
    site.expect(crate::OBJECTS, "MISS", 1);
    wait_until("no file to be open for writing", || disk.run("mount", &["-o", "remount,ro"]));
    site.wait_for("cache", "out");
    site.proxy.wait_for_log("Read-only file system");
    wait_until("the server to let go of it", || disk.run("umount", &[]));
    site.expect(200..230, "MISS", 1);
    assert!(disk.mount());
    site.wait_for("cache", "up");
    site.expect(crate::OBJECTS.chain(200..230), "HIT", 1);
}

#[test]
#[ignore = "needs root"]
fn one_that_is_full_stops_no_purge() {
    let site = Site::prepare();
    let disk = Mounted { image: "full".into(), point: site.proxy.path("b") };
    fs::create_dir(&disk.point).unwrap();
    if !disk.run("mount", &["-t", "tmpfs", "-o", "size=2m", "full"]) {
        return eprintln!("skipped: it takes root");
    }
    site.start();
    site.expect(crate::OBJECTS, "MISS", 1);
    let purged = site.on("c")[0];
    fs::write(disk.point.join("other"), vec![0; 2 << 20]).unwrap_err();
    site.change();
    site.send("PURGE", purged);
    site.expect([purged], "MISS", 2);
    wait_until("the rule to retire", || site.proxy.read("b/.purges").lines().count() == 1);
    assert_eq!(site.state("b"), "up");
}
