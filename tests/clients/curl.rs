//! curl over TLS and HTTP/2.

use testbed::{
    Origin, Outcome, Proxy, Reply, Setup, Signal, assert_seeded, process, seeded, wait_until,
};

use crate::certificates::{AUTHORITY, ECDSA, RSA, issue, issue_for_host};
use crate::{command, run};

const SITE: &str = "listen %LISTEN% ssl http2; server_name a.test;
    ssl_certificate a.test.crt; ssl_certificate_key a.test.key;";

/// With certificates for `a.test` and `b.test`, and not yet started.
fn prepare(setup: Setup) -> Proxy {
    let proxy = setup.server(SITE).prepare();
    issue(&proxy, "ca", ECDSA, None, AUTHORITY);
    issue_for_host(&proxy, "a.test", ECDSA, "ca");
    issue_for_host(&proxy, "b.test", RSA, "ca");
    proxy
}

fn curl(proxy: &Proxy, arguments: &str) -> Outcome {
    let line = format!("curl -q -sS --cacert ca.crt --connect-to ::%LISTEN% {arguments}");
    Outcome::of(&mut command(proxy.prefix(), &proxy.expand(&line)))
}

#[test]
#[ignore = "needs curl and openssl"]
fn a_miss_and_a_hit_over_every_protocol() {
    let origin = Origin::start(|_| Reply::seeded(4, 2 << 20).max_age(60));
    let proxy = prepare(Setup::caching(&origin).http("add_header X-Tls $ssl_protocol;"));
    proxy.start();
    let variants = [
        ("--http1.1 --tls-max 1.2", "1.1,TLSv1.2"),
        ("--http1.1 --tlsv1.3", "1.1,TLSv1.3"),
        ("--http2 --tls-max 1.2", "2,TLSv1.2"),
        ("--http2 --tlsv1.3", "2,TLSv1.3"),
    ];
    for (number, (options, negotiated)) in variants.into_iter().enumerate() {
        for status in ["MISS", "HIT"] {
            let report = "-w %{http_version},%header{x-tls},%header{x-cache-status}";
            let outcome =
                curl(&proxy, &format!("{options} {report} -o body https://a.test/{number}"));
            assert_eq!(outcome.success(), format!("{negotiated},{status}"));
            assert_seeded(&std::fs::read(proxy.path("body")).unwrap(), 4, 2 << 20);
        }
    }
}

#[test]
#[ignore = "needs curl and openssl"]
fn uploads_arrive_whole() {
    let origin = Origin::start(|_| Reply::ok("stored"));
    for buffering in ["on", "off"] {
        let settings = format!("client_max_body_size 0; proxy_request_buffering {buffering};");
        let proxy =
            prepare(Setup::proxying(&origin).location(settings).file("upload", seeded(6, 3 << 20)));
        proxy.start();
        for options in ["--http1.1", "--http1.1 -H Transfer-Encoding:chunked", "--http2"] {
            assert_eq!(
                curl(&proxy, &format!("{options} -T upload https://a.test/")).success(),
                "stored"
            );
            assert_seeded(&origin.last_request().body, 6, 3 << 20);
        }
    }
}

#[test]
#[ignore = "needs curl and openssl"]
fn the_name_chooses_the_certificate_and_the_versions() {
    let proxy = prepare(Setup::new().server("return 200 a;").http(
        "server { listen %LISTEN%; server_name b.test; return 200 $ssl_cipher;
             ssl_certificate b.test.crt; ssl_certificate_key b.test.key;
             ssl_protocols TLSv1.2; ssl_ciphers ECDHE+CHACHA20; }",
    ));
    proxy.start();
    assert_eq!(curl(&proxy, "--tlsv1.3 https://a.test/").success(), "a");
    assert_eq!(curl(&proxy, "https://b.test/").success(), "ECDHE-RSA-CHACHA20-POLY1305");
    assert!(curl(&proxy, "--tlsv1.3 https://b.test/").failure().contains("protocol version"));
}

#[test]
#[ignore = "needs curl and openssl"]
fn a_reload_renews_the_certificate_and_refuses_a_wrong_key() {
    let proxy = prepare(Setup::new().server("return 200 a;"));
    proxy.start();
    issue(&proxy, "ca", ECDSA, None, AUTHORITY);
    issue_for_host(&proxy, "a.test", ECDSA, "ca");
    assert_ne!(curl(&proxy, "https://a.test/").code, Some(0));
    proxy.reload();
    assert_eq!(curl(&proxy, "https://a.test/").success(), "a");

    run(proxy.prefix(), "cp b.test.key a.test.key");
    let line =
        1 + proxy.read("nginx.conf").lines().position(|it| it.contains("a.test.key")).unwrap();
    for arguments in [["-t"], ["reload"]] {
        let complaint = proxy.run(&arguments).failure();
        assert!(complaint.contains("it is not the key of the first certificate"), "{complaint}");
        assert!(complaint.contains(&format!("nginx.conf:{line}")), "{complaint}");
    }
    assert_eq!(curl(&proxy, "https://a.test/").success(), "a");
}

#[test]
#[ignore = "needs openssl"]
fn a_session_outlives_the_worker_that_made_it() {
    let proxy = prepare(Setup::new().server("return 200 a;"));
    proxy.start();
    let connect = |options| {
        run(
            proxy.prefix(),
            &proxy.expand(&format!("openssl s_client -tls1_2 -connect %LISTEN% {options}")),
        )
    };
    assert!(connect("-sess_out session").contains("\nNew, "));
    let worker = proxy.pids_of("cache-worker")[0];
    process::kill(worker, Signal::SIGKILL);
    wait_until("the worker to end", || !process::is_alive(worker));
    assert!(connect("-sess_in session").contains("\nReused, "));
}
