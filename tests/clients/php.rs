//! FastCGI against php-fpm.

use std::os::unix::net::UnixStream;
use std::path::PathBuf;
use std::process::{Child, Command};

use testbed::{Failure, Proxy, Request, Setup, Signal, assert_seeded, process, seeded, wait_until};

const POOL: &str = "[global]\nerror_log = %DIR%/fpm.log\n\
    [www]\nlisten = %DIR%/fpm.sock\nlisten.mode = 0666\npm = static\npm.max_children = 2\n";

const GATEWAY: &str = r"fastcgi_pass php; fastcgi_index index.php;
    fastcgi_split_path_info ^(.+\.php)(/.*)$;
    fastcgi_param SCRIPT_FILENAME %DIR%/site$fastcgi_script_name;
    fastcgi_param PATH_INFO $fastcgi_path_info;
    fastcgi_param QUERY_STRING $query_string;
    fastcgi_param REQUEST_METHOD $request_method;
    fastcgi_param CONTENT_TYPE $content_type;
    fastcgi_param CONTENT_LENGTH $content_length;";

const CACHED: &str =
    "fastcgi_cache php; fastcgi_cache_key $request_uri; fastcgi_cache_valid 200 404 1h;
    add_header X-Cache-Status $upstream_cache_status always;";

/// php-fpm with `site/index.php`, and a proxy for it that is not yet started.
struct Site {
    proxy: Proxy,
    fpm: Option<Child>,
}

impl Site {
    fn new(script: &str, location: &str) -> Self {
        let proxy = Setup::new()
            .main(if testbed::is_root() { "user root;" } else { "" })
            .http(
                "upstream php { server unix:%DIR%/fpm.sock; keepalive 1; } client_max_body_size 0;",
            )
            .http("fastcgi_cache_path %DIR%/cache levels=1:2 keys_zone=php:1m;")
            .location(GATEWAY)
            .location(location)
            .file("site/index.php", format!("<?php {script}"))
            .prepare();
        proxy.write("fpm.conf", proxy.expand(POOL));
        let fpm = Command::new(php_fpm())
            .args(["-n", "-F", "-R", "-y"])
            .arg(proxy.path("fpm.conf"))
            .spawn();
        let site = Self { proxy, fpm: Some(fpm.unwrap()) };
        wait_until("php-fpm to listen", || {
            UnixStream::connect(site.proxy.path("fpm.sock")).is_ok()
        });
        site
    }

    fn start(script: &str, location: &str) -> Self {
        let site = Self::new(script, location);
        site.proxy.start();
        site
    }

    fn stop_php(&mut self) {
        if let Some(mut fpm) = self.fpm.take() {
            process::kill(fpm.id(), Signal::SIGTERM);
            fpm.wait().unwrap();
        }
    }
}

impl Drop for Site {
    fn drop(&mut self) {
        self.stop_php();
    }
}

/// Debian puts the version in the name.
fn php_fpm() -> PathBuf {
    let mut programs = std::fs::read_dir("/usr/sbin").unwrap().flatten();
    let found =
        programs.find(|program| program.file_name().to_string_lossy().starts_with("php-fpm"));
    found.expect("php-fpm is not installed").path()
}

#[test]
#[ignore = "needs php-fpm"]
fn a_script_sees_the_request_and_sets_the_response() {
    let script = r#"http_response_code(201); setcookie("seen", "yes"); error_log("a remark");
        echo "$_SERVER[PATH_INFO] $_GET[q] $_POST[p] $_COOKIE[c] ", strlen($_SERVER["HTTP_X_LONG"]);"#;
    let site = Site::start(script, "");
    let response = site.proxy.send(
        Request::new("POST", "/index.php/more?q=1")
            .with("Content-Type", "application/x-www-form-urlencoded")
            .with("Cookie", "c=3")
            .with("X-Long", "x".repeat(7000))
            .with_body("p=2"),
    );
    assert_eq!((response.status, response.text()), (201, "/more 1 2 3 7000"));
    assert_eq!(response.header("Set-Cookie"), Some("seen=yes"));
    site.proxy.wait_for_log("FastCGI sent in stderr: \"PHP message: a remark\"");
    assert_eq!(site.proxy.get("/absent.php").status, 404);
}

#[test]
#[ignore = "needs php-fpm"]
fn large_bodies_go_both_ways() {
    for buffering in ["on", "off"] {
        let settings =
            format!("fastcgi_request_buffering {buffering}; fastcgi_buffering {buffering};");
        let site = Site::start("echo file_get_contents('php://input');", &settings);
        let response = site.proxy.send(Request::new("PUT", "/").with_body(seeded(1, 3 << 20)));
        assert_seeded(&response.body, 1, 3 << 20);
    }
}

#[test]
#[ignore = "needs php-fpm"]
fn a_kept_connection_stays_with_its_process() {
    let site = Site::start("echo getmypid();", "fastcgi_keep_conn on;");
    let mut client = site.proxy.connect();
    let first = client.get("/").body;
    assert!((0..10).all(|_| client.get("/").body == first));
}

#[test]
#[ignore = "needs php-fpm"]
fn pages_are_cached_unless_they_set_a_cookie() {
    let mut site =
        Site::start("if (isset($_GET['login'])) setcookie('id', '1'); echo hrtime(true);", CACHED);
    // PHP sends no body for HEAD, and that must not become the page.
    for method in ["HEAD", "GET"] {
        assert_eq!(site.proxy.send(Request::new(method, "/")).cache_status(), "MISS");
    }
    assert_ne!(site.proxy.get("/?login").body, site.proxy.get("/?login").body);
    site.stop_php();
    let page = site.proxy.get("/");
    assert_eq!(page.cache_status(), "HIT");
    assert!(page.text().parse::<u64>().is_ok(), "{page:?}");
    assert_eq!(site.proxy.get("/?login").status, 502);
}

#[test]
#[ignore = "needs php-fpm"]
fn a_page_whose_process_is_killed_is_not_cached() {
    let site = Site::start(
        "echo str_repeat('x', 100000); flush(); exec('kill -9 ' . getmypid());",
        CACHED,
    );
    for _ in 0..2 {
        assert!(matches!(site.proxy.try_send(Request::get("/")), Err(Failure::Cut)));
    }
}

#[test]
#[ignore = "needs php-fpm and nginx"]
fn nginx_and_the_product_read_each_others_pages() {
    let mut site = Site::new(
        "error_log('early'); http_response_code(404); header('X-From: php'); echo $_GET['by'];",
        CACHED,
    );
    let servers = [("nginx", Proxy::start_nginx as fn(&Proxy)), ("product", Proxy::start)];
    for (name, start) in servers {
        start(&site.proxy);
        assert_eq!(site.proxy.get(&format!("/?by={name}")).cache_status(), "MISS");
        site.proxy.stop();
    }
    site.stop_php();
    for ((_, start), writer) in servers.into_iter().zip(["product", "nginx"]) {
        start(&site.proxy);
        let page = site.proxy.get(&format!("/?by={writer}"));
        assert_eq!((page.status, page.text(), page.header("X-From")), (404, writer, Some("php")));
        site.proxy.stop();
    }
}
