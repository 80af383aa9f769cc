//! The parameters of `listen`.

use crate::call::{Call, parameter, resolve};
use crate::draft::Listen;
use settings::*;
use std::net::{Ipv4Addr, SocketAddr};
use syntax::{Fault, Result, quote};

pub(super) fn listen(c: &mut Call) -> Result {
    let mut listen = default_listen(c);
    for word in &c.args[1..] {
        let result = apply(c, word, &mut listen);
        c.report(result);
    }
    if listen.quic {
        check_quic(c)?;
    }
    for address in addresses(c, c.arg())? {
        c.draft.listens.push(Listen { address, ..listen.clone() });
    }
    Ok(())
}

fn check_quic(c: &Call) -> Result {
    const FOR_TCP: [&str; 7] =
        ["ssl", "http2", "proxy_protocol", "backlog", "deferred", "fastopen", "so_keepalive"];
    if c.arg().starts_with(b"unix:") {
        return Err(Fault::new("\"quic\" cannot be used on a unix socket", "give it a port"));
    }
    let is_given = |name: &&str| c.args[1..].iter().any(|it| parameter(it).0 == name.as_bytes());
    FOR_TCP.into_iter().find(is_given).map_or(Ok(()), |name| {
        let message = format!("\"{name}\" parameter is incompatible with \"quic\"");
        Err(Fault::new(message, "write one \"listen\" for TCP, and another for QUIC"))
    })
}

/// What a server with no `listen` gets.
pub(super) fn default_listen(c: &Call) -> Listen {
    let port = if nix::unistd::geteuid().is_root() { 80 } else { 8000 };
    Listen {
        address: Address::Tcp((Ipv4Addr::UNSPECIFIED, port).into()),
        // Servers do not nest, so the one being read is the next to be stored.
        server: ServerId(c.draft.config.http.servers.len()),
        default_server: false,
        stream: c.draft.is_in_stream(),
        proxy_protocol: false,
        ssl: false,
        http2: false,
        quic: false,
        options: None,
        place: c.node.place.clone(),
    }
}

fn addresses(c: &Call, word: &[u8]) -> Result<Vec<Address>> {
    let invalid = |why| {
        let message = format!("{why} in {} of the \"listen\" directive", quote(word));
        Fault::new(message, "write it as 8080, 127.0.0.1:8080, [::1]:8080-8089 or unix:/path")
    };
    let is_ports = word.iter().all(|&byte| byte.is_ascii_digit() || byte == b'-');
    let word = if is_ports { &[b"*:", word].concat() } else { word };
    let (first, last_port) = split_range(word);
    let url = Url::parse_address(first).map_err(invalid)?;
    let ips = match url.host {
        Host::Unix(path) => return Ok(vec![Address::Unix(path.into())]),
        Host::Name("*") => vec![Ipv4Addr::UNSPECIFIED.into()],
        host => resolve(host)?,
    };
    let port = url.port.or(c.default_port()).ok_or_else(|| invalid("no port"))?;
    let last_port = last_port.map_or(Some(port), parse_port).filter(|&last| last >= port);
    let ports = port..=last_port.ok_or_else(|| invalid("invalid port"))?;
    Ok(ports
        .flat_map(|port| ips.iter().map(move |&ip| Address::Tcp(SocketAddr::new(ip, port))))
        .collect())
}

/// Takes the `-LAST` off `HOST:FIRST-LAST`.
fn split_range(word: &[u8]) -> (&[u8], Option<&[u8]>) {
    let colon = word.iter().rposition(|&byte| byte == b':').filter(|_| !word.starts_with(b"unix:"));
    match word.iter().rposition(|&byte| byte == b'-') {
        Some(dash) if colon.is_some_and(|colon| colon < dash) => {
            (&word[..dash], Some(&word[dash + 1..]))
        }
        _ => (word, None),
    }
}

fn apply(c: &Call, word: &[u8], listen: &mut Listen) -> Result {
    match word {
        b"default_server" | b"default" => listen.default_server = true,
        b"udp" if listen.stream => return Err(c.unsupported(word, "only TCP is passed on")),
        b"ssl" if listen.stream => {
            return Err(c.unsupported(word, "pass TLS through, and route it with \"ssl_preread\""));
        }
        b"http2" | b"quic" if listen.stream => return Err(c.unknown(word)),
        b"ssl" => listen.ssl = true,
        b"http2" => listen.http2 = true,
        b"quic" => listen.quic = true,
        b"proxy_protocol" => listen.proxy_protocol = true,
        _ => {
            let mut options = listen.options.clone().unwrap_or_default();
            socket_option(c, word, &mut options)?;
            listen.options = Some(options);
        }
    }
    Ok(())
}

fn socket_option(c: &Call, word: &[u8], options: &mut SocketOptions) -> Result {
    match parameter(word) {
        (b"bind", None) => {}
        (b"deferred", None) => options.deferred = true,
        (b"reuseport", None) => options.reuseport = true,
        (b"backlog", Some(b"-1")) => options.backlog = Some(i32::MAX as u32),
        (b"backlog", Some(value)) => {
            options.backlog = Some(c.number_in(value, 1, i32::MAX as u64)?)
        }
        (b"fastopen", Some(value)) => {
            options.fastopen = Some(c.number_in(value, 0, i32::MAX as u64)?)
        }
        (b"rcvbuf", Some(value)) => options.rcvbuf = Some(c.buffer_of(value)?),
        (b"sndbuf", Some(value)) => options.sndbuf = Some(c.buffer_of(value)?),
        (b"ipv6only", Some(value)) => options.dual_stack = !c.flag_of(value)?,
        (b"so_keepalive", Some(b"off")) => options.keepalive = None,
        (b"so_keepalive", Some(b"on")) => options.keepalive = Some(TcpKeepalive::default()),
        (b"so_keepalive", Some(value)) => {
            let mut fields = value.splitn(3, |&byte| byte == b':');
            let mut next = || fields.next().filter(|field| !field.is_empty());
            options.keepalive = Some(TcpKeepalive {
                idle: next().map(|idle| c.time_of(idle)).transpose()?,
                interval: next().map(|interval| c.time_of(interval)).transpose()?,
                count: next().map(|count| c.number_from(count, 1)).transpose()?,
            });
        }
        _ => return Err(c.unknown(word)),
    }
    Ok(())
}
