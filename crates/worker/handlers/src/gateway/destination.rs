//! The URL that a request is passed to.

use request::Request;
use settings::{FixedTarget, Pass, Target, Url};
use variables::Variables;
use wire::uri::{self, Escape};
use wire::{Scratch, text};

/// A pass's target with its variables filled in.
#[derive(Clone, Copy)]
pub(super) enum Destination<'a> {
    Fixed(&'a FixedTarget),
    Dynamic(Url<'a>),
}

impl<'a> Destination<'a> {
    /// `text` is room for the URL. The error says what is wrong with it.
    #[inline]
    pub fn of(
        request: &Request,
        pass: &'a Pass,
        text: &'a mut Scratch,
    ) -> Result<Self, &'static str> {
        match &pass.target {
            Target::Fixed(fixed) => Ok(Self::Fixed(fixed)),
            Target::Dynamic(template) => {
                *text = request.rendered(template);
                Url::parse(text, pass.protocol).map(Self::Dynamic)
            }
        }
    }

    /// `$proxy_host`.
    pub fn host(self) -> &'a str {
        match self {
            Self::Fixed(fixed) => &fixed.host,
            Self::Dynamic(url) => url.proxy_host(),
        }
    }

    pub fn uses_tls(self) -> bool {
        match self {
            Self::Fixed(fixed) => fixed.tls,
            Self::Dynamic(url) => url.tls,
        }
    }

    /// Appends the path and query that the origin is asked for.
    #[inline]
    pub fn push_uri(self, request: &Request, out: &mut Vec<u8>) {
        match self {
            Self::Dynamic(url) if !url.uri.is_empty() => {
                if !url.uri.starts_with(b"/") {
                    out.push(b'/');
                }
                push_on_one_line(out, url.uri);
            }
            Self::Fixed(FixedTarget { uri: Some(prefix), location_length, .. })
                if request.route().location_matches_uri =>
            {
                push_on_one_line(out, prefix);
                push_rebuilt(
                    request,
                    request.route().uri.get(*location_length..).unwrap_or_default(),
                    out,
                );
            }
            _ if request.route().target_unchanged => {
                out.extend_from_slice(request.received().request_uri())
            }
            _ => push_rebuilt(request, &request.route().uri, out),
        }
    }
}

/// Appends a decoded `path` and the query. As in nginx, a path that was never encoded stays so.
fn push_rebuilt(request: &Request, path: &[u8], out: &mut Vec<u8>) {
    let sent = request.received().request_uri();
    let sent_path = text::split_once(sent, b'?').map_or(sent, |(path, _)| path);
    if request.route().internal || sent_path.contains(&b'%') {
        uri::escape(out, path, Escape::Path);
    } else {
        push_on_one_line(out, path);
    }
    if !request.route().args.is_empty() {
        out.push(b'?');
        push_on_one_line(out, &request.route().args);
    }
}

/// Encodes what would end the request line early, should a variable have put it there.
fn push_on_one_line(out: &mut Vec<u8>, mut text: &[u8]) {
    while let Some(at) = text.iter().position(|&byte| byte <= b' ' || byte == 0x7f) {
        out.extend_from_slice(&text[..at]);
        uri::escape(out, &text[at..=at], Escape::Path);
        text = &text[at + 1..];
    }
    out.extend_from_slice(text);
}
