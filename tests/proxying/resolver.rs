//! Names that variables produce, against a name server on loopback.

use std::net::UdpSocket;
use std::sync::{Arc, Mutex};
use std::time::Instant;

use testbed::{Origin, Proxy, Setup, in_parallel, wait_until};

use crate::named;

const A: u8 = 1;
const CNAME: u8 = 5;

/// Knows `ttlN.test` (127.0.0.1, for N seconds) and `alias.test`, and never answers `silent.test`.
struct NameServer {
    port: u16,
    asked: Arc<Mutex<Vec<String>>>,
}

impl NameServer {
    fn start() -> Self {
        let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
        let server = Self { port: socket.local_addr().unwrap().port(), asked: Arc::default() };
        let asked = server.asked.clone();
        std::thread::spawn(move || {
            let mut query = [0; 512];
            while let Ok((_, client)) = socket.recv_from(&mut query) {
                let (name, end) = read_name(&query);
                let is_for_ipv4 = query[end + 1] == A;
                asked.lock().unwrap().extend(is_for_ipv4.then(|| name.clone()));
                if name != "silent.test" {
                    socket.send_to(&answer(&query[..end + 4], &name, is_for_ipv4), client).unwrap();
                }
            }
        });
        server
    }

    fn count(&self, name: &str) -> usize {
        self.asked.lock().unwrap().iter().filter(|asked| *asked == name).count()
    }

    fn proxy(&self, origin: &Origin, parameters: &str) -> Proxy {
        Setup::new()
            .http(format!("resolver 127.0.0.1:{} {parameters};", self.port))
            .location(format!("proxy_pass http://$args:{};", origin.port()))
            .start()
    }
}

/// The question's name, and where it ends.
fn read_name(query: &[u8]) -> (String, usize) {
    let (mut labels, mut at) = (Vec::new(), 12);
    while let length @ 1.. = usize::from(query[at]) {
        labels.push(String::from_utf8_lossy(&query[at + 1..][..length]));
        at += 1 + length;
    }
    (labels.join("."), at + 1)
}

fn answer(question: &[u8], name: &str, is_for_ipv4: bool) -> Vec<u8> {
    let ttl =
        name.strip_prefix("ttl").and_then(|rest| rest.strip_suffix(".test")?.parse::<u32>().ok());
    let record: Option<(u8, u32, &[u8])> = match (name, ttl) {
        ("alias.test", _) => Some((CNAME, 3600, b"\x07ttl3600\x04test\0")),
        (_, Some(ttl)) if is_for_ipv4 => Some((A, ttl, &[127, 0, 0, 1])),
        _ => None,
    };
    let code = if record.is_some() || ttl.is_some() { 0 } else { 3 };
    let mut message = question.to_vec();
    message[2..12].copy_from_slice(&[
        0x81,
        0x80 | code,
        0,
        1,
        0,
        record.is_some().into(),
        0,
        0,
        0,
        0,
    ]);
    if let Some((kind, ttl, data)) = record {
        message.extend(
            [&[0xc0, 12, 0, kind, 0, 1], &ttl.to_be_bytes()[..], &[0, data.len() as u8], data]
                .concat(),
        );
    }
    message
}

#[test]
fn an_answer_is_shared_and_kept_for_its_ttl() {
    let (names, origin) = (NameServer::start(), named("found"));
    let proxy = names.proxy(&origin, "");
    let began = Instant::now();
    in_parallel(8, |_| assert_eq!(proxy.get("/?ttl3600.test").text(), "found"));
    // A question is sent again after two seconds without an answer.
    let resends = began.elapsed().as_secs() as usize / 2;
    wait_until("the short answer to expire", || {
        assert_eq!(proxy.get("/?ttl1.test").text(), "found");
        names.count("ttl1.test") >= 2
    });
    assert_eq!(proxy.get("/?TTL3600.test").text(), "found");
    assert!((1..=1 + resends).contains(&names.count("ttl3600.test")));
}

#[test]
fn valid_replaces_the_ttl() {
    let (names, origin) = (NameServer::start(), named("found"));
    let proxy = names.proxy(&origin, "valid=1s ipv6=off");
    wait_until("the answer to expire", || {
        assert_eq!(proxy.get("/?ttl3600.test").text(), "found");
        names.count("ttl3600.test") >= 2
    });
}

#[test]
fn an_alias_is_followed() {
    let (names, origin) = (NameServer::start(), named("found"));
    assert_eq!(names.proxy(&origin, "").get("/?alias.test").text(), "found");
    assert_eq!(
        origin.last_request().header("Host"),
        Some(&*format!("alias.test:{}", origin.port()))
    );
}

#[test]
fn a_name_without_an_answer_is_a_502_that_says_why() {
    let (names, origin) = (NameServer::start(), named("found"));
    let proxy = names.proxy(&origin, "");
    assert_eq!(proxy.get("/?unknown.test").status, 502);
    proxy.wait_for_log("unknown.test could not be resolved (3: Host not found)");

    proxy.configure(|setup| setup.location("resolver_timeout 200ms;"));
    proxy.reload();
    assert_eq!(proxy.get("/?silent.test").status, 502);
    proxy.wait_for_log("silent.test could not be resolved (110: Operation timed out)");
}

#[test]
fn a_silent_name_server_gives_way_to_the_next() {
    let (silent, names) = (UdpSocket::bind("127.0.0.1:0").unwrap(), NameServer::start());
    let origin = named("found");
    let proxy = Setup::new()
        .http(format!("resolver {} 127.0.0.1:{};", silent.local_addr().unwrap(), names.port))
        .location(format!("proxy_pass http://$args:{};", origin.port()))
        .start();
    assert_eq!(proxy.get("/?ttl60.test").text(), "found");
}

#[test]
fn upstreams_and_addresses_need_no_resolver() {
    let origin = named("found");
    let proxy = Setup::new()
        .origin(&origin)
        .http("upstream group { server %ORIGIN%; }")
        .location("proxy_pass http://$args;")
        .start();
    assert_eq!(proxy.get("/?group").text(), "found");
    assert_eq!(proxy.get(&proxy.expand("/?%ORIGIN%")).text(), "found");
    assert_eq!(proxy.get("/?other.test").status, 502);
    proxy.wait_for_log("no resolver defined to resolve other.test");
}
