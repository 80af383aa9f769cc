//! Choosing a server by the name in a ClientHello.

use std::io::{Read, Write};
use std::sync::Arc;

use rustls::{ClientConfig, ClientConnection, RootCertStore};

use crate::{ask, connect, echo, logged, rest, server, stream};

fn hello(name: &'static str) -> Vec<u8> {
    let provider = Arc::new(rustls::crypto::aws_lc_rs::default_provider());
    let builder =
        ClientConfig::builder_with_provider(provider).with_safe_default_protocol_versions();
    let mut config =
        builder.unwrap().with_root_certificates(RootCertStore::empty()).with_no_client_auth();
    config.alpn_protocols = vec![b"h2".into(), b"http/1.1".into()];
    let mut client = ClientConnection::new(Arc::new(config), name.try_into().unwrap()).unwrap();
    let mut bytes = Vec::new();
    client.write_tls(&mut bytes).unwrap();
    bytes
}

/// The same message, in records of `size` bytes.
fn in_records(hello: &[u8], size: usize) -> Vec<u8> {
    let record = |part: &[u8]| [&hello[..3], &(part.len() as u16).to_be_bytes(), part].concat();
    hello[5..].chunks(size).flat_map(record).collect()
}

const DESCRIBING: &str = "server { listen %LISTEN%; ssl_preread on; preread_buffer_size 8k;
    return '$ssl_preread_server_name|$ssl_preread_protocol|$ssl_preread_alpn_protocols'; }";

#[test]
fn the_name_chooses_the_server_which_gets_the_hello_unchanged() {
    let content = "map $ssl_preread_server_name $to { hostnames; .a.test %ECHO%; default other; }
        upstream other { server 127.0.0.1:%PORT2%; }
        server { listen %LISTEN%; ssl_preread on; proxy_pass $to; }
        server { listen 127.0.0.1:%PORT2%; ssl_preread on; return other; }";
    let proxy = stream("$status", content).set("ECHO", server(echo)).start();
    let (mut socket, sent) = (connect(proxy.port()), hello("cdn.a.test"));
    let mut back = vec![0; sent.len()];
    socket.write_all(&sent).unwrap();
    socket.read_exact(&mut back).unwrap();
    assert_eq!(back, sent);
    assert_eq!(ask(proxy.port(), hello("b.test")), "other");
}

#[test]
fn a_hello_may_come_in_any_pieces() {
    let proxy = stream("$status", DESCRIBING).start();
    for size in [3, 100, 10_000] {
        let mut socket = connect(proxy.port());
        for piece in in_records(&hello("a.test"), size).chunks(7) {
            socket.write_all(piece).unwrap();
        }
        assert_eq!(rest(&socket), b"a.test|TLSv1.3|h2,http/1.1");
    }
}

#[test]
fn what_is_not_a_host_name_is_no_name() {
    let proxy = stream("$status", DESCRIBING).start();
    assert_eq!(ask(proxy.port(), "SSH-2.0-x\r\n"), "||");
    let mut odd = hello("unix.x.test");
    let at = odd.windows(5).position(|bytes| bytes == b"unix.").unwrap();
    odd[at + 4] = b':';
    assert_eq!(ask(proxy.port(), odd), "|TLSv1.3|h2,http/1.1");
}

#[test]
fn a_hello_that_is_too_large_or_too_slow_ends_the_session() {
    let proxy = stream("$status", DESCRIBING).start();
    assert_eq!(ask(proxy.port(), [&[22, 3, 1, 0x30, 0][..], &[1; 9000]].concat()), "");
    assert_eq!(logged(&proxy, 1), ["400"]);

    let proxy = stream("$status", &format!("preread_timeout 100ms; {DESCRIBING}")).start();
    assert_eq!(ask(proxy.port(), &hello("a.test")[..20]), "");
}

#[test]
fn the_rules_of_the_server_with_that_name_apply() {
    let content = "ssl_preread on;
        server { listen %LISTEN%; return default; }
        server { listen %LISTEN%; server_name *.a.test; return a; }
        server { listen %LISTEN%; server_name b.test; deny all; return b; }";
    let proxy = stream("$status", content).start();
    let answers = ["x.a.test", "b.test", "c.test"].map(|name| ask(proxy.port(), hello(name)));
    assert_eq!(answers, ["a", "", "default"]);
}

#[test]
fn a_name_that_leads_back_here_ends_the_session() {
    let content = "map $ssl_preread_server_name $to {
            own.test 127.0.0.1; blocked.test 0.0.0.0; mapped.test [::ffff:127.0.0.1];
        }
        server { listen 127.0.0.1:%PORT2%; ssl_preread on; proxy_pass $to:%PORT2%; }";
    let proxy = stream("$status", content).start();
    for name in ["own.test", "blocked.test", "mapped.test"] {
        assert_eq!(ask(proxy.other_port(2), hello(name)), "");
    }
    assert_eq!(logged(&proxy, 3), ["500"; 3]);
    proxy.wait_for_log("the address that the client connected to");
}
