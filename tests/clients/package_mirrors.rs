//! pip and apt through a mirror, the second time with the repository gone.

use std::fs;
use std::path::{Path, PathBuf};

use tempfile::TempDir;
use testbed::{Origin, Outcome, Proxy, Reply, Setup, seeded};

use crate::{command, run};

/// A repository on a plain file server, and a mirror in front of it.
fn mirror(repository: &Path) -> (Origin, Proxy) {
    let root = repository.to_owned();
    let origin = Origin::start(move |request| {
        let path = root.join(&request.path()[1..]);
        let (path, kind) = match path.is_dir() {
            true => (path.join("index.html"), "text/html"),
            false => (path, "application/octet-stream"),
        };
        fs::read(path).map_or(Reply::status(404), |file| Reply::ok(file).with("Content-Type", kind))
    });
    let proxy = Setup::caching(&origin).location("proxy_cache_valid 200 404 1h;").start();
    (origin, proxy)
}

fn write(path: PathBuf, content: impl AsRef<[u8]>) {
    fs::create_dir_all(path.parent().unwrap()).unwrap();
    fs::write(path, content).unwrap();
}

/// Has `download` fetch `file` into a new directory, with the origin running and then without.
fn assert_mirrored(repository: &Path, file: &str, download: impl Fn(&Proxy, &Path)) {
    let (origin, proxy) = mirror(repository);
    for _ in 0..2 {
        let client = TempDir::new().unwrap();
        download(&proxy, client.path());
        assert!(
            fs::read(client.path().join(file)).unwrap() == fs::read(repository.join(file)).unwrap()
        );
        origin.stop();
    }
}

#[test]
#[ignore = "needs python3 with pip"]
fn pip_downloads_a_wheel() {
    const WHEEL: &str = "sample-1.0-py3-none-any.whl";
    let directory = TempDir::new().unwrap();
    let repository = directory.path();
    let about = repository.join("sample-1.0.dist-info");
    write(about.join("METADATA"), "Metadata-Version: 2.1\nName: sample\nVersion: 1.0\n");
    write(about.join("WHEEL"), "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n");
    write(repository.join("sample/data"), seeded(1, 2 << 20));
    run(repository, &format!("python3 -m zipfile -c {WHEEL} sample sample-1.0.dist-info"));
    let digest = &run(repository, &format!("sha256sum {WHEEL}"))[..64];
    let link = format!("<!DOCTYPE html><a href=\"/{WHEEL}#sha256={digest}\">{WHEEL}</a>");
    write(repository.join("simple/sample/index.html"), link);

    assert_mirrored(repository, WHEEL, |proxy, client| {
        let options = "--no-cache-dir --disable-pip-version-check --retries 0";
        let line = format!(
            "python3 -m pip download {options} --index-url {} sample",
            proxy.url("/simple/")
        );
        Outcome::of(command(client, &line).env("PIP_CONFIG_FILE", "/dev/null")).success();
    });
}

#[test]
#[ignore = "needs apt and dpkg"]
fn apt_downloads_a_package() {
    const PACKAGE: &str = "sample_1.0_all.deb";
    const CONTROL: &str = "Package: sample\nVersion: 1.0\nArchitecture: all\n\
        Maintainer: cache-master\nDescription: sample\n";
    let directory = TempDir::new().unwrap();
    let repository = directory.path();
    write(repository.join("tree/DEBIAN/control"), CONTROL);
    write(repository.join("tree/data"), seeded(2, 2 << 20));
    run(repository, &format!("dpkg-deb -Znone --nocheck --build tree {PACKAGE}"));
    let digest = &run(repository, &format!("sha256sum {PACKAGE}"))[..64];
    let size = fs::metadata(repository.join(PACKAGE)).unwrap().len();
    write(
        repository.join("Packages"),
        format!("{CONTROL}Filename: {PACKAGE}\nSize: {size}\nSHA256: {digest}\n"),
    );

    assert_mirrored(repository, PACKAGE, |proxy, client| {
        // With its root moved here, apt reads none of the machine's sources or settings.
        let root = client.display();
        write(
            client.join("apt.conf"),
            format!("Dir \"{root}\"; Dir::State::status \"/dev/null\";"),
        );
        write(
            client.join("etc/apt/sources.list"),
            format!("deb [trusted=yes] {} ./", proxy.url("/")),
        );
        for directory in ["var/lib/apt/lists/partial", "var/cache/apt/archives/partial"] {
            fs::create_dir_all(client.join(directory)).unwrap();
        }
        for line in ["apt-get update --error-on=any", "apt-get download sample"] {
            Outcome::of(command(client, line).env("APT_CONFIG", client.join("apt.conf"))).success();
        }
    });
}
