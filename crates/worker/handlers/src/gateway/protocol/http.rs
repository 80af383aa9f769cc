//! The head of a request to an HTTP origin.

use request::Request;
use settings::{Gateway, Pass, Template};
use upstream::Upload;
use variables::Variables;
use wire::{Headers, Method, Scratch, text};

use super::interface::{Encoded, OriginProtocol, Outgoing, is_idempotent};
use crate::gateway::destination::Destination;
use crate::gateway::message::FetchOptions;

/// Fields of the client's that are about its own connection, or that are made anew.
const NOT_PASSED: [&str; 9] = [
    "host",
    "connection",
    "proxy-connection",
    "keep-alive",
    "content-length",
    "transfer-encoding",
    "te",
    "expect",
    "upgrade",
];

pub(super) struct Http;

impl OriginProtocol for Http {
    fn encode(&self, outgoing: &Outgoing<'_>) -> Result<Encoded, u16> {
        let Outgoing { request, destination, options, upload, pooled } = *outgoing;
        let settings = &request.location().proxy;
        let mut head = Scratch::new();
        match &settings.method {
            _ if options.as_get => head.extend_from_slice(b"GET"),
            Some(method) => request.render(method, &mut head),
            None => head.extend_from_slice(request.method_name()),
        }
        if !text::is_token(&head) {
            tracing::error!(
                "invalid \"proxy_method\" \"{}\"{}",
                head.escape_ascii(),
                request.context()
            );
            return Err(500);
        }
        let is_head = head.eq_ignore_ascii_case(b"HEAD");
        let is_idempotent = is_idempotent(&head);
        head.push(b' ');
        match options.hop {
            Some(hop) => head.extend_from_slice(hop.target().as_bytes()),
            None => destination.push_uri(request, &mut head),
        }
        head.extend_from_slice(if settings.http_1_0 { b" HTTP/1.0\r\n" } else { b" HTTP/1.1\r\n" });

        let mut fields = configured_fields(request, destination);
        if !is_set(settings, b"connection") && (!pooled || settings.http_1_0) {
            fields.push("Connection", "close");
        }
        let keep_alive = match settings.http_1_0 {
            true => fields.has_token("connection", "keep-alive"),
            false => !fields.has_token("connection", "close"),
        };
        push_framing(request, upload, &mut fields);
        for (name, value) in
            options.validators().filter(|(name, _)| !is_set(settings, name.as_bytes()))
        {
            fields.push(name, value);
        }
        if settings.pass_request_headers {
            push_client_fields(request, options, &mut fields);
        }
        if let Some(hop) = options.hop {
            hop.adapt(&mut fields);
        }
        if let Some(rest) = options.rest {
            fields.retain(|name, _| !options.withholds(name));
            rest.ask(&mut fields);
        }
        head.extend_from_slice(fields.as_bytes());
        head.extend_from_slice(b"\r\n");
        Ok(Encoded { head, is_head, is_idempotent, keep_alive })
    }

    /// The URL, as nginx spells it.
    fn default_key(&self, request: &Request, pass: &Pass, out: &mut Vec<u8>) {
        let mut text = Scratch::default();
        // A request with a bad URL is refused when it is fetched.
        let Ok(destination) = Destination::of(request, pass, &mut text) else { return };
        match destination {
            Destination::Fixed(fixed) => out.extend_from_slice(&fixed.key_start),
            Destination::Dynamic(url) => out.extend(url.key_start()),
        }
        destination.push_uri(request, out);
    }
}

/// Whether the client asks with GET or HEAD, and an HTTP origin is asked so too.
pub fn is_retrieval(request: &Request) -> bool {
    let is_one =
        |method: &Template| matches!(request.rendered(method).as_slice(), b"GET" | b"HEAD");
    matches!(request.route().method, Method::Get | Method::Head)
        && request.location().proxy.method.as_ref().is_none_or(is_one)
}

fn is_set(settings: &Gateway, name: &[u8]) -> bool {
    settings.set_headers.iter().any(|set| set.name.as_bytes().eq_ignore_ascii_case(name))
}

/// `Host` and what `proxy_set_header` gives, where that is not empty.
fn configured_fields(request: &Request, destination: Destination<'_>) -> Headers {
    let settings = &request.location().proxy;
    let mut configured = Headers::new();
    for set in &settings.set_headers {
        configured.push_with(&set.name, |out| request.render(&set.value, out));
    }
    configured.retain(|_, value| !value.is_empty());
    // Framing that disagreed with the body would let one request pass for two.
    configured.remove("content-length");
    configured.remove("transfer-encoding");

    let mut fields = Headers::new();
    // Only HTTP/1.0 can do without.
    let is_left_out = settings.http_1_0 && is_set(settings, b"host");
    if !is_left_out && !configured.contains("host") {
        fields.push("Host", destination.host());
    }
    fields.append(&configured);
    fields
}

fn push_framing(request: &Request, upload: &Upload, fields: &mut Headers) {
    let length = match upload {
        Upload::Streamed { chunked: true, .. } => {
            return fields.push("Transfer-Encoding", "chunked");
        }
        Upload::Streamed { .. } => request.content.length(),
        Upload::Whole(body) => Some(body.len()),
        Upload::None if is_set(&request.location().proxy, b"content-length") => None,
        Upload::None => request.content.length().map(|_| 0),
    };
    if let Some(length) = length {
        fields.push_number("Content-Length", length);
    }
}

fn push_client_fields(request: &Request, options: &FetchOptions<'_>, fields: &mut Headers) {
    let sent = &request.head().headers;
    // The cache has chosen a variant by these fields, so the origin must see them too.
    let mut hop_by_hop: Vec<_> = match options.cacheable {
        true => Vec::new(),
        false => sent.list("connection").map(<[u8]>::to_ascii_lowercase).collect(),
    };
    hop_by_hop.sort_unstable();
    for (name, value) in sent.iter() {
        let lowered = || name.iter().map(u8::to_ascii_lowercase);
        let is_withheld = NOT_PASSED.iter().any(|own| name.eq_ignore_ascii_case(own.as_bytes()))
            || options.withholds(name)
            || is_set(&request.location().proxy, name)
            || hop_by_hop.binary_search_by(|named| named.iter().copied().cmp(lowered())).is_ok();
        if !is_withheld {
            fields.push(name, value);
        }
    }
}
