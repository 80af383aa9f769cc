//! The parameters of `listen`. Accepted connections inherit them from the listening socket.

#![allow(unsafe_code)]

use std::io;
use std::os::fd::AsRawFd;

use error_log::OsError;
use settings::{Address, Listener};
use socket2::{Socket, TcpKeepalive};

/// The kernel lowers it to `net.core.somaxconn`.
const DEFAULT_BACKLOG: u32 = 4096;
/// All of a worker's QUIC connections share one socket's buffers. The kernel lowers this to
/// `net.core.rmem_max` and `wmem_max`.
const DEFAULT_UDP_BUFFER: usize = 2 << 20;

pub fn before_bind(socket: &Socket, wanted: &Listener, joins_others: bool) -> io::Result<()> {
    let Address::Tcp(address) = wanted.address else { return Ok(()) };
    // For UDP it would let any program take the port's packets.
    socket.set_reuse_address(!wanted.quic)?;
    if wanted.options.reuseport || joins_others {
        socket.set_reuse_port(true)?;
    }
    if address.is_ipv6() { socket.set_only_v6(!wanted.options.dual_stack) } else { Ok(()) }
}

/// Sets what can change on a bound socket, and listens. On systemd's sockets, what the directive
/// does not mention is left as the socket unit has it.
pub fn apply(socket: &Socket, wanted: &Listener, activated: bool) -> io::Result<()> {
    let options = &wanted.options;
    socket.set_nonblocking(true)?;
    // A listener works without any of its tuning.
    let tune = |parameter: &str, outcome: io::Result<()>| {
        if let Err(error) = outcome {
            let (address, error) = (&wanted.address, OsError(&error));
            tracing::warn!("\"{parameter}\" was refused for {address} ({error}), and is ignored");
        }
    };
    let usual = (wanted.quic && !activated).then_some(DEFAULT_UDP_BUFFER);
    let (rcvbuf, sndbuf) = (options.rcvbuf.or(usual), options.sndbuf.or(usual));
    tune("rcvbuf", rcvbuf.map_or(Ok(()), |bytes| socket.set_recv_buffer_size(bytes)));
    tune("sndbuf", sndbuf.map_or(Ok(()), |bytes| socket.set_send_buffer_size(bytes)));
    if wanted.quic {
        // Only now, so that the first socket's bind has failed if another server has the port.
        tune("reuseport", if activated { Ok(()) } else { socket.set_reuse_port(true) });
        return Ok(());
    }
    if matches!(wanted.address, Address::Tcp(_)) {
        if options.reuseport {
            socket.set_reuse_port(true)?;
        }
        if let Some(keepalive) = options.keepalive {
            let mut probes = TcpKeepalive::new();
            probes = keepalive.idle.into_iter().fold(probes, TcpKeepalive::with_time);
            probes = keepalive.interval.into_iter().fold(probes, TcpKeepalive::with_interval);
            probes = keepalive.count.into_iter().fold(probes, TcpKeepalive::with_retries);
            tune("so_keepalive", socket.set_tcp_keepalive(&probes));
        } else if !activated {
            let _ = socket.set_keepalive(false);
        }
        if options.deferred {
            tune("deferred", set_tcp_option(socket, libc::TCP_DEFER_ACCEPT, 1));
        } else if !activated {
            let _ = set_tcp_option(socket, libc::TCP_DEFER_ACCEPT, 0);
        }
        if let Some(queue) = options.fastopen {
            tune("fastopen", set_tcp_option(socket, libc::TCP_FASTOPEN, clamp(queue)));
        }
    }
    options
        .backlog
        .or((!activated).then_some(DEFAULT_BACKLOG))
        .map_or(Ok(()), |backlog| socket.listen(clamp(backlog)))
}

fn clamp(number: u32) -> i32 {
    number.try_into().unwrap_or(i32::MAX)
}

fn set_tcp_option(socket: &Socket, option: libc::c_int, value: libc::c_int) -> io::Result<()> {
    set_option(socket, libc::IPPROTO_TCP, option, value)
}

pub fn set_option<T>(
    socket: &Socket,
    level: libc::c_int,
    option: libc::c_int,
    value: T,
) -> io::Result<()> {
    // SAFETY: the pointer and the length describe `value`, which outlives the call.
    let result = unsafe {
        libc::setsockopt(
            socket.as_raw_fd(),
            level,
            option,
            (&raw const value).cast(),
            size_of_val(&value) as _,
        )
    };
    if result == 0 { Ok(()) } else { Err(io::Error::last_os_error()) }
}
