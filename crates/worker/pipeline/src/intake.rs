//! From what the client sent to a virtual server and a path, or a refusal.

use http_server::{Announced, Flaw, Received};
use request::{Content, Request};
use wire::http1::FramingError;
use wire::http1::request::{RequestError, Target, host_of};
use wire::{Method, Version, uri};

use crate::access::client_certificate;

/// The error is the status to answer with, after which the connection is not used again.
#[inline]
pub fn accept(request: &mut Request) -> Result<(), u16> {
    let judged = judge(request);
    // Also for a malformed request, whose error page could lead anywhere in the server.
    client_certificate::check(request).and(judged).inspect_err(|_| request.options.closes = true)
}

#[inline]
fn judge(request: &mut Request) -> Result<(), u16> {
    let body = match request.received().body {
        Ok(announced) => Ok(announced),
        Err(Flaw::Fields(error)) => Err(error),
        Err(Flaw::Head(error)) => return Err(refuse(request, error)),
    };
    resolve_target(request)?;
    if request.head().version > Version::Http11 {
        check_decoded_head(request).map_err(|error| refuse(request, error))?;
        if request.head().version == Version::Http3 && !request.route().server.http3.is_on {
            tracing::info!("client asked a server that has HTTP/3 off{}", request.context());
            return Err(421);
        }
    }
    request.content = match body.map_err(|error| refuse(request, error))? {
        Announced::Nothing => Content::Absent,
        Announced::Length(length) => Content::Unread(Some(length)),
        Announced::UnknownLength => Content::Unread(None),
    };
    let connection = request.connection();
    if connection.tls.is_none() && request.config()[connection.endpoint_id].ssl {
        tracing::info!("client sent plain HTTP request to HTTPS port{}", request.context());
        return Err(497);
    }
    Ok(())
}

/// Sets the host, server, path and arguments.
#[inline]
fn resolve_target(request: &mut Request) -> Result<(), u16> {
    let method = request.head().method;
    if method == Method::Connect {
        let target = request.head().target();
        let is_authority = host_of(target).is_ok() && Received::port_of(target).is_some();
        return Err(if is_authority { 405 } else { refuse(request, RequestError::BadLine) });
    }
    split_target(request).map_err(|error| refuse(request, error))?;
    choose_server(request)?;
    if method == Method::Trace { Err(405) } else { Ok(()) }
}

fn split_target(request: &mut Request) -> Result<(), RequestError> {
    let (route, head) = request.reroute_from_head();
    let target = Target::parse(head.target())?;
    // As in nginx, this is the default server's setting: the host is not known yet.
    uri::normalize(&mut route.uri, target.path, route.server.head.merge_slashes)
        .inspect_err(|_| route.uri.clear())?;
    route.args = target.query.unwrap_or_default().into();
    route.target_unchanged = target.rest.starts_with(b"/");
    let from_field = head.headers.get("host").map(host_of).transpose()?;
    let host = target.authority.map(host_of).transpose()?.or(from_field);
    route.host = host.unwrap_or_default().into();
    route.host.make_ascii_lowercase();
    Ok(())
}

fn choose_server(request: &mut Request) -> Result<(), u16> {
    let endpoint = request.connection().endpoint_id;
    let found =
        request.router().server(endpoint, &request.route().host, &mut request.values.matcher());
    let found = found.map_err(|error| request.fail_match(error))?;
    let server = found.unwrap_or(request.config()[endpoint].default_server);
    request.reroute().enter_server(server);
    Ok(())
}

/// What HTTP/1's parser enforces as it reads. Later versions deliver the head whole, so the limits
/// can be those of the server that it names.
fn check_decoded_head(request: &Request) -> Result<(), RequestError> {
    let (head, longest) = (request.head(), request.route().server.head.large_buffers.size);
    let is_too_long =
        |(name, value): (&[u8], &[u8])| name != b"cookie" && name.len().max(value.len()) > longest;
    if request.route().host.is_empty() {
        Err(RequestError::NoHost)
    } else if head.headers.iter().any(is_too_long) {
        Err(RequestError::HeaderTooLong)
    } else if head.target().len() > longest {
        Err(RequestError::LineTooLong)
    } else {
        Ok(())
    }
}

/// Logs what is wrong with the head, and returns the status for it.
#[cold]
fn refuse(request: &Request, error: RequestError) -> u16 {
    tracing::info!("client sent {error}{}", request.context());
    match error {
        RequestError::LineTooLong => 414,
        RequestError::HeaderTooLong | RequestError::HeadTooLarge | RequestError::TooManyHeaders => {
            494
        }
        RequestError::UnsupportedVersion => 505,
        RequestError::Framing(FramingError::UnknownEncoding) => 501,
        _ => 400,
    }
}
