//! The value of each variable.

use std::io::Write;
use std::net::IpAddr;
use std::os::unix::ffi::OsStrExt;
use std::time::SystemTime;

use request::{Content, Credentials, Request};
use settings::Variable::{self, *};
use wire::{Chunk, Version, text, uri};

use crate::clock::{self, Format};
use crate::template::Variables;
use crate::{
    assigned, cache, fastcgi, fields, file_path, links, proxy_protocol, real_root, session, ssl,
    upstream,
};

impl Variables for Request {
    #[inline]
    fn variable(&self, variable: &Variable, out: &mut Vec<u8>) -> bool {
        push(self, variable, out)
    }
}

fn push(request: &Request, variable: &Variable, out: &mut Vec<u8>) -> bool {
    let (received, route, sent) = (request.received(), request.route(), &request.record.sent);
    let (connection, head) = (request.connection(), request.head());
    let totals = || request.environment().totals.connections();
    let headers = &head.headers;
    let tls = connection.tls.as_deref();
    match variable {
        Capture(group) => request.values.push_capture(*group, out),
        Slot(id) => return assigned::push_slot(request, *id, out),
        Map(id) => assigned::push_map(request, *id, out),
        Geo(id) => assigned::push_geo(request, *id, out),

        // The request.
        Arg(name) => return optional(out, uri::argument(&route.args, name.as_bytes())),
        Args => put(out, route.args.as_slice()),
        IsArgs => put(out, if route.args.is_empty() { "" } else { "?" }),
        Uri => put(out, route.uri.as_slice()),
        RequestUri => put(out, received.request_uri()),
        Variable::Request => put(out, head.line()),
        RequestMethod => put(out, request.shown_method()),
        ServerProtocol => put(out, head.version.as_str()),
        Host if route.host.is_empty() => put(out, &route.server.name),
        Host => put(out, route.host.as_slice()),
        RequestPort => put(out, received.port().unwrap_or_default()),
        IsRequestPort => put(out, received.port().map_or("", |_| ":")),
        Http(name) => return fields::push_joined(headers, name, out),
        Cookie(name) => {
            let pairs = headers.get_all("cookie").flat_map(|line| line.split(|&byte| byte == b';'));
            return fields::push_cookie(pairs, name, out);
        }
        ContentType => return fields::push_joined(headers, "content-type", out),
        ContentLength => return number(out, request.content.length()),
        RemoteUser => return optional(out, Credentials::of(headers).as_ref().map(|it| it.user())),
        RequestBody => match &request.content {
            Content::Stored { data: Chunk::Data(data), .. } => put(out, data),
            _ => return false,
        },
        RequestBodyFile => match &request.content {
            Content::Stored { name: Some(file), .. } => put(out, file.path.as_os_str().as_bytes()),
            _ => return false,
        },
        RequestId => drop(write!(out, "{:032x}", request.values.id())),
        RequestLength => {
            text::push_number(out, received.head_length as u64 + request.client().body_bytes_read())
        }
        RequestTime => text::push_seconds(out, received.started.elapsed()),
        Pipe => put(out, if received.pipelined { "p" } else { "." }),
        LimitReqStatus => return optional(out, request.record.limit_req.map(|it| it.as_str())),
        LimitConnStatus => return optional(out, request.record.limit_conn.map(|it| it.as_str())),
        InvalidReferer => links::push_invalid_referer(request, out),
        SecureLink => return links::push_secure_link(request, out),
        SecureLinkExpires => return links::push_expires(request, out),

        // The connection.
        RemoteAddr => route.remote.push(out),
        RemotePort => drop(number(out, route.remote.port())),
        BinaryRemoteAddr => match route.remote.ip() {
            Some(IpAddr::V4(ip)) => put(out, ip.octets()),
            Some(IpAddr::V6(ip)) => put(out, ip.octets()),
            None => route.remote.push(out),
        },
        RealipRemoteAddr => connection.remote.push(out),
        RealipRemotePort => drop(number(out, connection.remote.port())),
        ProxyProtocolAddr
        | ProxyProtocolPort
        | ProxyProtocolServerAddr
        | ProxyProtocolServerPort
        | ProxyProtocolTlv(_) => {
            return proxy_protocol::push(connection.proxy_header.as_deref(), variable, out)
                .is_some();
        }
        Session(variable) => return session::variable(request, *variable, out),
        ServerAddr => match &request.config()[connection.endpoint_id].address {
            settings::Address::Tcp(_) => connection.local.push(out),
            unix => put(out, unix.to_string()),
        },
        ServerPort => drop(number(out, connection.local.port())),
        Connection => text::push_number(out, connection.serial),
        ConnectionRequests => text::push_number(out, connection.requests.get()),
        ConnectionTime => text::push_seconds(out, connection.opened.elapsed()),
        Scheme => put(out, connection.scheme()),
        Https => put(out, tls.map_or("", |_| "on")),
        Http2 if head.version == Version::Http2 => put(out, tls.map_or("h2c", |_| "h2")),
        Http3 if head.version == Version::Http3 => put(out, "h3"),
        Http2 | Http3 => {}
        SslAlpnProtocol
        | SslCipher
        | SslCiphers
        | SslClientCert
        | SslClientEscapedCert
        | SslClientFingerprint
        | SslClientIssuer
        | SslClientIssuerLegacy
        | SslClientRawCert
        | SslClientSubject
        | SslClientSubjectLegacy
        | SslClientSerial
        | SslClientSigalg
        | SslClientEnd
        | SslClientRemain
        | SslClientStart
        | SslClientVerify
        | SslCurve
        | SslCurves
        | SslEarlyData
        | SslEch
        | SslProtocol
        | SslServerName
        | SslSessionId
        | SslSessionReused
        | SslSigalg
        | SslSigalgs => {
            return tls.is_some_and(|tls| ssl::variable(tls, variable, out));
        }

        // The response.
        Status => {
            let head = request.record.upstream.head_on_trial().unwrap_or(&sent.head);
            match request.options.status.filter(|_| head.status == 0).unwrap_or(head.status) {
                0 => put(out, "000"),
                status => text::push_number(out, status.into()),
            }
        }
        SentHttp(name) => return fields::push_sent(request, name, out),
        SentTrailer(name) => return fields::push_joined(&sent.trailers, name, out),
        BodyBytesSent => text::push_number(out, sent.body_bytes),
        BytesSent => text::push_number(out, sent.head_bytes + sent.body_bytes),
        RequestCompletion => put(out, if sent.complete { "OK" } else { "" }),
        LimitRate => text::push_number(out, request.options.limit_rate.unwrap_or(0)),
        GzipRatio => return ratio(request, settings::Coding::Gzip, out),
        BrotliRatio => return ratio(request, settings::Coding::Brotli, out),
        ZstdRatio => return ratio(request, settings::Coding::Zstd, out),

        // The server.
        ServerName => put(out, &route.server.name),
        Hostname => put(out, rustix::system::uname().nodename().to_bytes().to_ascii_lowercase()),
        NginxVersion => put(out, env!("CARGO_PKG_VERSION")),
        Pid => text::push_number(out, std::process::id().into()),
        ConnectionsActive => text::push_number(out, totals().active()),
        ConnectionsReading => text::push_number(out, totals().reading),
        ConnectionsWaiting => text::push_number(out, totals().waiting),
        ConnectionsWriting => text::push_number(out, totals().writing),
        Msec => text::push_seconds(out, SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default()),
        TimeLocal => clock::push(Format::CommonLog, out),
        TimeIso8601 => clock::push(Format::Iso8601, out),
        DateGmt => clock::push(Format::LongUtc, out),
        DateLocal => clock::push(Format::LongLocal, out),

        RealpathRoot => return real_root::push(request, out),
        DocumentRoot | RequestFilename => {
            return file_path::variable(request, variable, out);
        }
        SliceRange
        | UpstreamCacheAge
        | UpstreamCacheEtag
        | UpstreamCacheKey
        | UpstreamCacheLastModified
        | UpstreamCacheReason
        | UpstreamCacheStatus => {
            return cache::variable(request, variable, out);
        }
        FastcgiPathInfo | FastcgiScriptName => return fastcgi::variable(request, variable, out),
        ProxyAddXForwardedFor
        | ProxyHost
        | ProxyPort
        | UpstreamAddr
        | UpstreamBytesReceived
        | UpstreamBytesSent
        | UpstreamConnectTime
        | UpstreamCookie(_)
        | UpstreamHeaderTime
        | UpstreamHttp(_)
        | UpstreamResponseLength
        | UpstreamResponseTime
        | UpstreamStatus => {
            return upstream::variable(request, variable, out);
        }
    }
    true
}

#[inline]
fn put(out: &mut Vec<u8>, value: impl AsRef<[u8]>) {
    out.extend_from_slice(value.as_ref());
}

fn optional(out: &mut Vec<u8>, value: Option<impl AsRef<[u8]>>) -> bool {
    value.map(|value| put(out, value)).is_some()
}

fn number(out: &mut Vec<u8>, value: Option<impl Into<u64>>) -> bool {
    value.map(|value| text::push_number(out, value.into())).is_some()
}

fn ratio(request: &Request, coding: settings::Coding, out: &mut Vec<u8>) -> bool {
    matches!(&request.record.compression, Some((used, ratio)) if *used == coding && ratio.push(out))
}
