use std::fs::File;
use std::time::{Duration, SystemTime};

use testbed::{Request, assert_seeded, seeded};

use crate::site;

#[test]
fn a_file_has_nginx_validators_and_arrives_whole() {
    for sendfile in ["on", "off"] {
        let proxy = site()
            .server(format!("sendfile {sendfile};"))
            .file("www/big", seeded(1, 3 << 20))
            .file("www/empty", "")
            .start();
        let modified = SystemTime::UNIX_EPOCH + Duration::from_secs(0x5000_0000);
        File::open(proxy.path("www/big")).unwrap().set_modified(modified).unwrap();

        let mut client = proxy.connect();
        let head = client.send(Request::new("HEAD", "/big"));
        assert_eq!(head.header("ETag"), Some("\"50000000-300000\""));
        assert_eq!(head.header("Last-Modified"), Some("Fri, 13 Jul 2012 11:01:20 GMT"));
        assert_eq!(head.header("Content-Length"), Some("3145728"));
        assert_eq!(client.get("/empty").header("Content-Length"), Some("0"));
        assert_seeded(&client.get("/big").body, 1, 3 << 20);
    }
}

#[test]
fn the_type_follows_the_extension_in_any_case() {
    let cases = [
        ("a.css", "text/css"),
        ("a.b.CSS", "text/css"),
        (".css", "x/y"),
        ("d.css/a", "x/y"),
        ("é ü.js", "x/y"),
    ];
    let proxy = site().server("types { text/css css; } default_type x/y; etag off;").start();
    for (name, expected) in cases {
        proxy.write(&format!("www/{name}"), "");
        let target: String = name.bytes().map(|byte| format!("%{byte:02x}")).collect();
        let response = proxy.get(&format!("/{target}"));
        assert_eq!(
            (response.header("Content-Type"), response.header("ETag")),
            (Some(expected), None),
            "{name}"
        );
    }
}

#[test]
fn a_directory_is_redirected_and_then_served_by_its_index() {
    let proxy = site()
        .server("index first.html index.php; absolute_redirect off; location ~ php$ { return 200 $uri?$args; }")
        .file("www/a b/index.php", "")
        .file("www/bare/other", "")
        .start();
    let redirect = proxy.get("/a%20b?x=1");
    assert_eq!((redirect.status, redirect.header("Location")), (301, Some("/a%20b/?x=1")));
    assert_eq!(proxy.get("/a%20b/?x=1").text(), "/a b/index.php?x=1");
    assert_eq!(proxy.get("/bare/").status, 403);
    assert_eq!(proxy.get("/absent/").status, 404);
    assert_eq!(proxy.get("/bare/other/").status, 404);
}

#[test]
fn what_cannot_be_served_gets_its_status() {
    let proxy = site().file("www/file", "text").start();
    nix::unistd::mkfifo(&proxy.path("www/pipe"), nix::sys::stat::Mode::from_bits_truncate(0o644))
        .unwrap();
    std::os::unix::fs::symlink("loop", proxy.path("www/loop")).unwrap();
    assert_eq!(proxy.get("/pipe").status, 404);
    assert_eq!(proxy.get("/loop").status, 403);
    assert_eq!(proxy.get(&format!("/{}", "x".repeat(300))).status, 404);
    assert_eq!(proxy.send(Request::new("POST", "/file").with_body("x")).status, 405);
    assert_eq!(proxy.send(Request::new("DELETE", "/file")).status, 405);
    assert_eq!(proxy.get("/absent").status, 404);
    proxy.wait_for_log("www/absent\" failed (2: No such file or directory)");
}

#[test]
fn try_files_takes_the_first_that_exists() {
    let proxy = site()
        .server(
            "add_header X-File $request_filename;
             location / { try_files $uri $uri.html $uri/ /fallback?from=$uri; }
             location /aliased/ { alias www/docs/; try_files $uri $uri.html @named; }
             location ~ ^/user/(\\w+)$ { alias www/$1; try_files /index.html =410; }
             location /fallback { return 200 $args; }
             location @named { return 200 named; }",
        )
        .file("www/docs/page.html", "page")
        .file("www/docs/index.html", "index")
        .start();
    assert_eq!(proxy.get("/docs/").text(), "index");
    assert_eq!(proxy.get("/docs").status, 301);
    assert_eq!(proxy.get("/absent").text(), "from=/absent");
    assert_eq!(proxy.get("/aliased/absent").text(), "named");
    assert_eq!(proxy.get("/user/docs").text(), "index");
    assert_eq!(proxy.get("/user/absent").status, 410);
    for target in ["/docs/page", "/aliased/page"] {
        let response = proxy.get(target);
        assert_eq!(
            (response.text(), response.header("X-File")),
            ("page", proxy.path("www/docs/page.html").to_str())
        );
    }
}

#[test]
fn the_real_root_follows_a_deployment_link() {
    let proxy = site()
        .location("return 200 \"$document_root $realpath_root\";")
        .file("release-2/file", "")
        .start();
    std::os::unix::fs::symlink("release-2", proxy.path("www")).unwrap();
    let real = proxy.path("release-2").canonicalize().unwrap();
    assert_eq!(
        proxy.get("/").text(),
        format!("{} {}", proxy.path("www").display(), real.display())
    );
}
