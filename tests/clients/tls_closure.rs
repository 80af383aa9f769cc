//! A response with no length is whole only if TLS says so (RFC 9112, 9.8).

use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;
use std::sync::Arc;

use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use testbed::{Failure, Origin, Reply, Request, Setup};

use crate::certificates::{ECDSA, issue, provider, s_client, site};

#[test]
#[ignore = "needs openssl"]
fn an_origin_that_omits_close_notify_needs_a_length() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let pass = format!("proxy_pass https://{}; proxy_cache z;", listener.local_addr().unwrap());
    let proxy = Setup::new().cache("").location(pass).location("proxy_cache_valid 1m;").prepare();
    issue(&proxy, "origin", ECDSA, None, "basicConstraints = CA:false");
    let chain = vec![CertificateDer::from_pem_file(proxy.path("origin.crt")).unwrap()];
    let key = PrivateKeyDer::from_pem_file(proxy.path("origin.key")).unwrap();
    let config = rustls::ServerConfig::builder_with_provider(provider())
        .with_safe_default_protocol_versions()
        .unwrap()
        .with_no_client_auth()
        .with_single_cert(chain, key);
    let config = Arc::new(config.unwrap());
    // One for each connection, with whether it says farewell.
    let answers = [
        ("\r\nhalf", false),
        ("\r\nwhole", true),
        ("Content-Length: 5\r\n\r\nwhole", false),
        ("Transfer-Encoding: chunked\r\n\r\n5\r\nwhole\r\n0\r\n\r\n", false),
    ];
    std::thread::spawn(move || {
        for ((rest, notifies), socket) in answers.into_iter().zip(listener.incoming()) {
            let session = rustls::ServerConnection::new(config.clone()).unwrap();
            let mut stream = rustls::StreamOwned::new(session, socket.unwrap());
            BufReader::new(&mut stream).lines().find(|line| line.as_ref().unwrap().is_empty());
            stream.write_all(format!("HTTP/1.1 200 OK\r\n{rest}").as_bytes()).unwrap();
            if notifies {
                stream.conn.send_close_notify();
            }
            stream.flush().unwrap();
        }
    });
    proxy.start();
    match proxy.try_send(Request::get("/1")) {
        Ok(response) => assert_eq!(response.status, 502),
        Err(failure) => assert!(matches!(failure, Failure::Cut | Failure::Closed), "{failure:?}"),
    }
    proxy.wait_for_log("without TLS close_notify");
    for path in ["/1", "/1", "/2", "/2", "/3", "/3"] {
        assert_eq!(proxy.get(path).text(), "whole", "{path}");
    }
}

#[test]
#[ignore = "needs openssl"]
fn a_client_gets_close_notify_only_after_a_whole_response() {
    let origin = Origin::start(|request| {
        let reply = Reply::ok("x".repeat(200_000)).chunked();
        if request.path() == "/cut" { reply.cut_at(100_000) } else { reply }
    });
    let proxy = site(Setup::proxying(&origin), ECDSA);
    proxy.start();
    let is_notified = |path| {
        let report = s_client(&proxy, path, "-msg").stdout;
        assert!(report.contains("200 OK"), "{report}");
        report.lines().any(|line| line.contains("<<<") && line.contains("close_notify"))
    };
    assert!(is_notified("/whole"));
    assert!(!is_notified("/cut"));
}
