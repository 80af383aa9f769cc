//! Name servers that are slow, lose questions, cut their replies or talk nonsense.

use std::io::{Read, Write};
use std::net::{SocketAddr, TcpListener, UdpSocket};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::time::Duration;

use testbed::{Origin, Proxy, Request, Setup, wait_for, wait_until};

use crate::named;

pub const A: u8 = 1;
const CNAME: u8 = 5;
pub const AAAA: u8 = 28;
pub const GOOD: u16 = 0x8180;
const TRUNCATED: u16 = 0x0200;
pub const SERVER_FAILURE: u16 = 2;
/// A pointer to the name in the question.
pub const ASKED: &[u8] = &[0xc0, 12];

pub struct Query {
    bytes: Vec<u8>,
    /// How many came before it.
    number: usize,
    is_tcp: bool,
}

impl Query {
    pub fn kind(&self) -> u8 {
        self.bytes[self.bytes.len() - 3]
    }

    pub fn reply(&self, flags: u16, records: &[Vec<u8>]) -> Vec<u8> {
        let counts = [flags, 1, records.len() as u16, 0, 0].map(u16::to_be_bytes).concat();
        [&self.bytes[..2], &counts, &self.bytes[12..], &records.concat()].concat()
    }

    fn found(&self) -> Vec<u8> {
        self.reply(GOOD, &[loopback(60)])
    }
}

pub fn record(owner: &[u8], kind: u8, ttl: u32, data: &[u8]) -> Vec<u8> {
    [owner, &[0, kind, 0, 1], &ttl.to_be_bytes(), &[0, data.len() as u8], data].concat()
}

fn loopback(ttl: u32) -> Vec<u8> {
    record(ASKED, A, ttl, &[127, 0, 0, 1])
}

pub struct NameServer {
    pub address: SocketAddr,
    queries: Arc<AtomicUsize>,
}

/// Sends the messages that `script` makes of each query, on one port for UDP and TCP.
pub fn serve(script: impl Fn(&Query) -> Vec<Vec<u8>> + Send + Sync + 'static) -> NameServer {
    let (udp, tcp) = wait_for("a port that is free for both", || {
        let udp = UdpSocket::bind("127.0.0.1:0").ok()?;
        TcpListener::bind(udp.local_addr().ok()?).ok().map(|tcp| (udp, tcp))
    });
    let server = NameServer { address: udp.local_addr().unwrap(), queries: Arc::default() };
    let queries = server.queries.clone();
    let by_udp = Arc::new(move |bytes: &[u8], is_tcp| {
        script(&Query { bytes: bytes.into(), number: queries.fetch_add(1, SeqCst), is_tcp })
    });
    let by_tcp = by_udp.clone();
    std::thread::spawn(move || {
        let mut query = [0; 512];
        while let Ok((length, client)) = udp.recv_from(&mut query) {
            by_udp(&query[..length], false).iter().for_each(|it| drop(udp.send_to(it, client)));
        }
    });
    std::thread::spawn(move || {
        for mut stream in tcp.incoming().flatten() {
            let mut length = [0; 2];
            stream.read_exact(&mut length).unwrap();
            let mut query = vec![0; u16::from_be_bytes(length).into()];
            stream.read_exact(&mut query).unwrap();
            for reply in by_tcp(&query, true) {
                stream.write_all(&(reply.len() as u16).to_be_bytes()).unwrap();
                stream.write_all(&reply).unwrap();
            }
        }
    });
    server
}

fn asking(servers: &[SocketAddr], settings: &str) -> (Proxy, Origin) {
    let origin = named("found");
    let servers: String = servers.iter().map(|server| format!("{server} ")).collect();
    let proxy = Setup::new()
        .http(format!("resolver {servers} {settings};"))
        .location(format!("proxy_pass http://$args:{};", origin.port()))
        .start();
    (proxy, origin)
}

#[track_caller]
fn assert_resolves(servers: &[SocketAddr], settings: &str) {
    let (proxy, _origin) = asking(servers, settings);
    assert_eq!(proxy.get("/?a.test").text(), "found", "{}", proxy.error_log());
}

#[test]
fn a_reply_counts_after_the_question_has_been_sent_again_and_elsewhere() {
    let slow = serve(|query| {
        std::thread::sleep(Duration::from_millis(2300));
        if query.number == 0 { vec![query.found()] } else { vec![] }
    });
    assert_resolves(&[slow.address, serve(|_| vec![]).address], "ipv6=off");
}

#[test]
fn a_lost_question_is_sent_again_though_the_other_family_has_answered() {
    let ipv4_questions = AtomicUsize::new(0);
    let server = serve(move |query| match query.kind() {
        // 127.0.0.2, where the origin does not listen.
        AAAA => {
            let mapped = std::net::Ipv4Addr::new(127, 0, 0, 2).to_ipv6_mapped();
            vec![query.reply(GOOD, &[record(ASKED, AAAA, 60, &mapped.octets())])]
        }
        _ if ipv4_questions.fetch_add(1, SeqCst) == 0 => vec![],
        _ => vec![query.found()],
    });
    assert_resolves(&[server.address], "");
}

#[test]
fn a_lookup_outlives_the_request_that_began_it() {
    let gate = testbed::Gate::new();
    let held = gate.clone();
    let server = serve(move |query| {
        held.pass();
        if query.number == 0 { vec![query.found()] } else { vec![] }
    });
    let (proxy, origin) = asking(&[server.address], "ipv6=off");
    let hasty = format!("resolver_timeout 1s; proxy_pass http://$args:{};", origin.port());
    proxy.configure(|setup| setup.server(format!("location /hasty {{ {hasty} }}")));
    proxy.reload();
    let mut first = proxy.begin(Request::get("/hasty?a.test"));
    gate.wait_for_arrivals(1);
    let mut second = proxy.begin(Request::get("/?a.test"));
    assert_eq!(first.response().status, 502);
    gate.open();
    assert_eq!(second.response().text(), "found");
}

#[test]
fn a_reply_that_is_cut_anywhere_is_asked_for_over_tcp() {
    for (flags, length) in [(GOOD | TRUNCATED, 512), (GOOD | TRUNCATED, 24), (GOOD, 512)] {
        let server = serve(move |query| {
            let whole = query.reply(GOOD, &vec![loopback(60); 60]);
            let cut = query.reply(flags, &vec![loopback(60); 60])[..length].to_vec();
            vec![if query.is_tcp { whole } else { cut }]
        });
        assert_resolves(&[server.address], "ipv6=off");
    }
}

#[test]
fn silence_or_failure_about_one_family_leaves_the_other() {
    for is_silent in [true, false] {
        let server = serve(move |query| match query.kind() {
            A => vec![query.found()],
            _ if is_silent => vec![],
            _ => vec![query.reply(GOOD | SERVER_FAILURE, &[])],
        });
        assert_resolves(&[server.address], "");
    }
}

#[test]
fn a_ttl_of_zero_or_with_the_top_bit_set_is_not_kept() {
    for ttl in [0, 1 << 31, u32::MAX] {
        let server = serve(move |query| vec![query.reply(GOOD, &[loopback(ttl)])]);
        let (proxy, _origin) = asking(&[server.address], "ipv6=off");
        (0..3).for_each(|_| assert_eq!(proxy.get("/?a.test").text(), "found"));
        wait_until("a question for each request", || server.queries.load(SeqCst) >= 3);
    }
}

#[test]
fn what_is_no_reply_to_the_question_is_passed_over() {
    let server = serve(|query| {
        let wrong = |at: usize| {
            let mut reply = query.reply(GOOD, &[record(ASKED, A, 60, &[127, 0, 0, 2])]);
            reply[at] ^= 1;
            reply
        };
        // It announces an additional record that is not there.
        let mut good = query.found();
        good[11] = 1;
        vec![vec![], vec![1; 5], query.bytes.clone(), wrong(0), wrong(13), good]
    });
    assert_resolves(&[server.address], "ipv6=off");
}

#[test]
fn a_server_that_cannot_say_gives_way_to_the_next() {
    let refused = |query: &Query| vec![[&query.bytes[..2], &[0x81, 0x85], &[0; 8]].concat()];
    let referral = |query: &Query| vec![query.reply(0x8100, &[])];
    let malformed = |query: &Query| vec![query.found()[..30].to_vec()];
    let always_cut = |query: &Query| vec![query.reply(GOOD | TRUNCATED, &[])];
    let mut servers =
        [refused, referral, malformed, always_cut].map(|it| serve(it).address).to_vec();
    let (proxy, _origin) = asking(&servers[..1], "ipv6=off");
    assert_eq!(proxy.get("/?a.test").status, 502);
    proxy.wait_for_log("a.test could not be resolved (5: Query Refused)");
    servers.push(serve(|query| vec![query.found()]).address);
    assert_resolves(&servers, "ipv6=off");
}

#[test]
fn aliases_are_followed_in_any_order_and_a_loop_of_them_ends() {
    let (b, c) = (b"\x01b\x04test\0", b"\x01c\x04test\0");
    let server = serve(|query| match query.bytes[13] {
        b'a' => vec![query.reply(GOOD, &[record(b, CNAME, 60, c), record(ASKED, CNAME, 60, b)])],
        b'c' => vec![query.found()],
        _ => vec![query.reply(GOOD, &[record(ASKED, CNAME, 60, ASKED)])],
    });
    let (proxy, _origin) = asking(&[server.address], "ipv6=off");
    assert_eq!(proxy.get("/?a.test.").text(), "found");
    assert_eq!(proxy.get("/?loop.test").status, 502);
}
