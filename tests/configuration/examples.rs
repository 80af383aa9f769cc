//! Each example, with its addresses moved to this machine.

use std::os::unix::net::UnixStream;
use std::process::{Child, Command};
use testbed::{
    Origin, Outcome, Proxy, Reply, Request, Response, Setup, Signal, process, wait_until,
};

pub const MIME_TYPES: &str = include_str!("../../packaging/etc/mime.types");

#[track_caller]
pub fn adapt(example: &str, changes: &[(&str, &str)]) -> Setup {
    let mut text = format!("daemon off; pid master.pid; {example}");
    for (from, to) in changes.iter().chain(&[("worker_processes auto", "worker_processes 2")]) {
        assert!(text.contains(from), "the example no longer has {from}");
        text = text.replace(from, to);
    }
    Setup::verbatim(text)
}

pub fn is_hit(response: &Response) -> bool {
    response.header("cache-status").is_some_and(|status| status.contains("; hit"))
}

#[test]
fn the_package_mirror_serves_while_its_repositories_are_down() {
    let origin = Origin::start(|request| match request.path() {
        "/simple/six/" => Reply::ok("<a href=\"https://files.pythonhosted.org/packages/six.whl\">"),
        path => Reply::ok(path).with("Cache-Control", "no-store"),
    });
    let changes = [
        ("127.0.0.1:8080", "%LISTEN%"),
        ("http://deb.debian.org", "http://%ORIGIN%"),
        ("proxy_pass https://pypi.org", "proxy_pass http://%ORIGIN%"),
        ("proxy_pass https://files.pythonhosted.org", "proxy_pass http://%ORIGIN%"),
        ("proxy_ssl_trusted_certificate", "#"),
        ("min_free=2g", "min_free=1m"),
    ];
    let proxy =
        adapt(include_str!("../../examples/package-mirror.conf"), &changes).origin(&origin).start();
    let fetch_all = || {
        assert_eq!(proxy.get("/simple/six/").text(), "<a href=\"/packages/six.whl\">");
        for path in ["/packages/six.whl", "/debian/pool/a.deb", "/debian/dists/stable/InRelease"] {
            assert_eq!(proxy.get(path).text(), path);
        }
    };
    fetch_all();
    origin.stop();
    fetch_all();
}

#[test]
#[ignore = "needs openssl and curl"]
fn the_site_front_end_redirects_to_tls_and_caches_for_strangers() {
    let origin = Origin::start(|request| Reply::ok(request.number.to_string()).max_age(60));
    let changes = [
        ("listen 80;", "listen %LISTEN%;"),
        ("listen 443", "listen 127.0.0.1:%PORT2%"),
        ("127.0.0.1:8081", "127.0.0.1:%PORT3%"),
        ("127.0.0.1:9001", "%ORIGIN%"),
        ("127.0.0.1:9002", "%ORIGIN%"),
    ];
    let proxy = adapt(include_str!("../../examples/site-front-end.conf"), &changes)
        .origin(&origin)
        .prepare();
    let certificate =
        "req -x509 -newkey rsa:2048 -nodes -subj /CN=site -keyout site.key -out site.crt";
    Outcome::of(Command::new("openssl").args(certificate.split(' ')).current_dir(proxy.prefix()))
        .success();
    proxy.start();

    assert!(proxy.get("/page").header("location").unwrap().starts_with("https://"));
    let url = proxy.expand("https://127.0.0.1:%PORT2%/page");
    let curl = |extra: &[&str]| {
        Outcome::of(
            Command::new("curl").args(["-ksS", "--http2", "--noproxy", "*", &url]).args(extra),
        )
        .success()
    };
    let page = curl(&[]);
    assert_ne!(curl(&["--cookie", "session=1"]), page);
    assert_eq!(curl(&[]), page);
    curl(&["--request", "PURGE"]);
    assert_ne!(curl(&[]), page);
}

/// php-fpm leaves its process group, so it has to be ended by its id.
pub struct Php(Child);

impl Php {
    /// It listens on `php.sock` in the prefix.
    pub fn start(proxy: &Proxy) -> Php {
        let pool = "[global]\nerror_log = %DIR%/php.log\n[www]\nlisten = %DIR%/php.sock\nlisten.mode = 0666\n\
                pm = static\npm.max_children = 1\n";
        proxy.write("php.conf", proxy.expand(pool));
        let mut programs =
            std::fs::read_dir("/usr/sbin").unwrap().map(|entry| entry.unwrap().path());
        let php = programs
            .find(|path| path.to_string_lossy().starts_with("/usr/sbin/php-fpm"))
            .expect("php-fpm");
        let php =
            Php(Command::new(php).args(["-FR", "-y"]).arg(proxy.path("php.conf")).spawn().unwrap());
        wait_until("php-fpm to listen", || UnixStream::connect(proxy.path("php.sock")).is_ok());
        php
    }
}

impl Drop for Php {
    fn drop(&mut self) {
        process::kill(self.0.id(), Signal::SIGTERM);
        let _ = self.0.wait();
    }
}

fn php_site() -> Proxy {
    let changes = [
        ("127.0.0.1:8080", "%LISTEN%"),
        ("/var/www/html", "%DIR%/html"),
        ("/run/php/php-fpm.sock", "%DIR%/php.sock"),
    ];
    adapt(include_str!("../../examples/php-page-cache.conf"), &changes)
        .file("mime.types", MIME_TYPES)
        .file("fastcgi_params", include_str!("../../packaging/etc/fastcgi_params"))
        .file("html/index.php", "<?php echo $_SERVER['REQUEST_URI'], ' ', uniqid();")
        .file("html/site.css", "p {}")
        .file("html/.env", "secret")
        .start()
}

#[test]
fn the_php_site_serves_its_files_and_hides_its_secrets() {
    let proxy = php_site();
    assert_eq!(proxy.get("/site.css").header("content-type"), Some("text/css"));
    assert_eq!([proxy.get("/.env").status, proxy.get("/none.php").status], [403, 404]);
}

#[test]
#[ignore = "needs php-fpm"]
fn the_php_site_caches_pages_for_strangers() {
    let proxy = php_site();
    let _php = Php::start(&proxy);

    let page = proxy.get("/post");
    assert!(page.text().starts_with("/post "), "{page:?}");
    assert_ne!(
        proxy.send(Request::get("/post").with("Cookie", "wordpress_logged_in_1=a")).body,
        page.body
    );
    assert_eq!(proxy.get("/post").body, page.body);
    assert_eq!(proxy.get("/purge/post").status, 200);
    assert_ne!(proxy.get("/post").body, page.body);
}

#[test]
fn the_packaged_configuration_gives_a_miss_and_then_a_hit() {
    let origin = Origin::start(|_| Reply::ok("hello"));
    let changes = [
        ("user cache-master;", ""),
        ("127.0.0.1:8080", "%LISTEN%"),
        ("127.0.0.1:8000", "%ORIGIN%"),
        ("/var/log/cache-master/", ""),
        ("/var/cache/cache-master/", ""),
    ];
    let setup = adapt(include_str!("../../packaging/etc/cache-master.conf"), &changes);
    let proxy = setup.file("mime.types", MIME_TYPES).origin(&origin).start();
    assert_eq!([is_hit(&proxy.get("/")), is_hit(&proxy.get("/"))], [false, true]);
    assert_eq!([proxy.get("/_cache/").status, proxy.get("/_cache/metrics").status], [200, 200]);
}
