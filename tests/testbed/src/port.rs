use socket2::{Domain, Socket, Type};
use std::net::{Ipv4Addr, SocketAddr};
use std::os::linux::net::SocketAddrExt;
use std::os::unix::net::{self, UnixDatagram};
use std::sync::atomic::{AtomicU32, Ordering};

/// Below the ephemeral range, so no outgoing connection is given one of these.
const FIRST: u32 = 12_000;
const COUNT: u32 = 20_000;

/// A loopback port that nothing listens on, and that no other test gets while this process lives.
pub fn free_port() -> u16 {
    static TRIED: AtomicU32 = AtomicU32::new(0);
    let start = std::process::id() % COUNT * 211;
    (0..COUNT)
        .map(|_| (FIRST + (start + TRIED.fetch_add(1, Ordering::Relaxed)) % COUNT) as u16)
        .find(|&port| reserve(port) && is_unused(port))
        .expect("a free port")
}

/// An abstract socket name is a lock that works across users and goes away with its process.
fn reserve(port: u16) -> bool {
    net::SocketAddr::from_abstract_name(format!("cache-master-test-port-{port}"))
        .and_then(|name| UnixDatagram::bind_addr(&name))
        .map(std::mem::forget)
        .is_ok()
}

/// Binds without listening, so a copy of the socket in a child being started blocks nobody.
fn is_unused(port: u16) -> bool {
    let probe = Socket::new(Domain::IPV4, Type::STREAM, None).expect("a socket");
    probe.set_reuse_address(true).expect("SO_REUSEADDR");
    probe.bind(&SocketAddr::from((Ipv4Addr::LOCALHOST, port)).into()).is_ok()
}
