//! `examples/registry-mirror.conf`, before a registry whose blobs are behind a redirect.

use std::fs;
use std::net::TcpStream;
use std::path::Path;
use std::process::{Child, Command, Stdio};

use serde_json::{Value, json};
use tempfile::TempDir;
use testbed::{Origin, Outcome, Proxy, Reply, Request, free_port, seeded, wait_until};

use crate::examples::{adapt, is_hit};

fn mirror(registry: u16, storage: &Origin) -> Proxy {
    let changes = [
        ("listen 127.0.0.1:5000", "listen %LISTEN%"),
        ("server registry-1.docker.io:443", &format!("server 127.0.0.1:{registry}")),
        ("proxy_pass https://", "proxy_pass http://"),
        ("*.docker.com *.r2.cloudflarestorage.com", &storage.address().to_string()),
        ("resolver 127.0.0.53;", ""),
        ("proxy_ssl_verify on;", ""),
        ("proxy_ssl_trusted_certificate", "#"),
        ("min_free=2g", "min_free=1m"),
    ];
    adapt(include_str!("../../examples/registry-mirror.conf"), &changes).start()
}

#[test]
fn what_a_token_pulls_is_shared_only_from_the_namespaces_that_are_named() {
    let storage = Origin::start(|_| Reply::ok("layer").with("Cache-Control", "public, max-age=60"));
    let signed = format!("http://{}/layer?signed", storage.address());
    let registry = Origin::start(move |request| match request.header("Authorization") {
        Some(_) => Reply::status(307).with("Location", &signed),
        None => Reply::status(401),
    });
    let proxy = mirror(registry.port(), &storage);
    for (namespace, is_shared) in [("library", true), ("ann", false)] {
        let blob = format!("/v2/{namespace}/app/blobs/sha256:0a");
        let pull = |token| proxy.send(Request::get(&blob).with("Authorization", token));
        assert_eq!(pull("Bearer one").text(), "layer");
        assert_eq!(is_hit(&pull("Bearer two")), is_shared);
        assert_eq!(proxy.get(&blob).status, if is_shared { 200 } else { 401 });
    }
    assert_eq!(proxy.send(Request::new("DELETE", "/v2/library/app/manifests/1")).status, 405);
}

#[test]
fn the_registry_is_asked_for_just_what_the_key_names() {
    let registry = Origin::start(|request| Reply::ok(request.target.clone()));
    let proxy = mirror(registry.port(), &registry);
    for name in ["library/app/manifests/1", "library/app/blobs/sha256:0a"] {
        let odd = format!("/v2/ann/app/..%2F..%2F{name}?ns=other");
        assert_eq!(proxy.get(&odd).text(), format!("/v2/{name}"));
    }
}

struct Registry(Child);

impl Registry {
    /// It keeps its files in `directory`, and redirects to `storage` for blobs.
    fn start(directory: &Path, port: u16, storage: &Origin) -> Self {
        let base = format!("http://{}", storage.address());
        // JSON is YAML.
        let settings = json!({
            "version": "0.1",
            "storage": { "filesystem": { "rootdirectory": directory } },
            "middleware": { "storage": [{ "name": "redirect", "options": { "baseurl": base } }] },
            "http": { "addr": format!("127.0.0.1:{port}") },
        });
        fs::write(directory.join("registry.yml"), settings.to_string()).unwrap();
        let mut command = Command::new("docker-registry");
        command.args(["serve", "registry.yml"]).current_dir(directory);
        let registry = Self(command.stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap());
        wait_until("the registry to listen", || TcpStream::connect(("127.0.0.1", port)).is_ok());
        registry
    }
}

impl Drop for Registry {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

/// Adds a blob to an image in skopeo's `dir:` format, and returns its descriptor.
fn add_blob(image: &Path, kind: &str, content: &[u8]) -> Value {
    fs::write(image.join("blob"), content).unwrap();
    let sum = Outcome::of(Command::new("sha256sum").arg(image.join("blob"))).success();
    fs::rename(image.join("blob"), image.join(&sum[..64])).unwrap();
    let kind = format!("application/vnd.oci.image.{kind}");
    json!({ "mediaType": kind, "digest": format!("sha256:{}", &sum[..64]), "size": content.len() })
}

/// Returns the name of the layer's file.
fn make_image(image: &Path, layer: &[u8]) -> String {
    fs::create_dir(image).unwrap();
    let layer = add_blob(image, "layer.v1.tar", layer);
    let files = json!({ "type": "layers", "diff_ids": [layer["digest"]] });
    let settings = json!({ "architecture": "amd64", "os": "linux", "rootfs": files });
    let settings = add_blob(image, "config.v1+json", settings.to_string().as_bytes());
    let manifest = json!({
        "schemaVersion": 2,
        "mediaType": "application/vnd.oci.image.manifest.v1+json",
        "config": settings,
        "layers": [layer],
    });
    fs::write(image.join("manifest.json"), manifest.to_string()).unwrap();
    fs::write(image.join("version"), "Directory Transport Version: 1.1\n").unwrap();
    layer["digest"].as_str().unwrap()["sha256:".len()..].into()
}

fn copy(directory: &Path, from: &str, to: &str) {
    let mut skopeo = Command::new("skopeo");
    skopeo.env_clear().envs(std::env::vars_os().filter(|(name, _)| name == "PATH"));
    skopeo.env("HOME", directory).current_dir(directory);
    skopeo.args(["--insecure-policy", "copy", "--preserve-digests"]);
    Outcome::of(skopeo.args(["--src-tls-verify=false", "--dest-tls-verify=false", from, to]))
        .success();
}

#[test]
#[ignore = "needs skopeo and docker-registry"]
fn skopeo_pulls_through_a_broken_download_and_then_with_the_registry_gone() {
    const MIB: usize = 1 << 20;
    let temporary = TempDir::new().unwrap();
    let (directory, root) = (temporary.path(), temporary.path().to_owned());
    // It breaks off each answer after a mebibyte.
    let storage = Origin::start(move |request| {
        let file = fs::read(root.join(&request.path()[1..])).unwrap();
        let tag = format!("\"{}\"", request.path());
        Reply::ok(file).with("ETag", tag).ranged(request).cut_at(MIB)
    });
    let (port, layer) = (free_port(), seeded(1, 5 * MIB / 2));
    let registry = Registry::start(directory, port, &storage);
    let name = make_image(&directory.join("image"), &layer);
    copy(directory, "dir:image", &format!("docker://127.0.0.1:{port}/library/sample:1"));
    storage.forget_requests();

    let proxy = mirror(port, &storage);
    let pull = |into: &str| {
        copy(
            directory,
            &proxy.expand("docker://%LISTEN%/library/sample:1"),
            &format!("dir:{into}"),
        );
        assert!(fs::read(directory.join(into).join(&name)).unwrap() == layer);
    };
    pull("first");
    let detours = &proxy.status()["detours"][0];
    assert_eq!(detours["resumes"], json!({ "resumed": 2, "failed": 0 }));
    // The settings, and the layer in three parts.
    assert_eq!((&detours["redirects"]["followed"], storage.count()), (&json!(4), 4));

    drop(registry);
    storage.stop();
    pull("second");
}
