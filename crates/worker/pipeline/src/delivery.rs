//! From a handler's response to the one that the client gets, in the order of nginx's filters.

mod added;
mod transform;

use std::io;

use settings::{Handler, Pass};
use wire::{Body, Chunk, Head, Method, Response};

pub use added::{has_trailers, render_trailers};

use crate::request::Request;
use crate::transport::Pacer;

/// Puts the final head in `request.sent` and returns the body to send after it.
///
/// The error is a status to answer with instead, such as 412 or 416.
#[inline]
pub fn prepare(request: &mut Request, mut response: Response) -> Result<Body, u16> {
    if let Some(status) = request.answer.status {
        response.head.set_status(status);
        request.answer.conditional = false;
    }
    if !request.answer.carried.is_empty() {
        add_carried(request, &mut response.head);
    }
    if response.head.status == 204 {
        response.head.headers.remove("content-type");
    }
    transform::before_headers(request, &mut response)?;

    // `$sent_http_*` reads the head where the request keeps it.
    std::mem::swap(&mut request.sent.head, &mut response.head);
    transform::expires(request);
    added::add_headers(request);
    std::mem::swap(&mut request.sent.head, &mut response.head);
    transform::after_headers(request, &mut response)?;

    let Response { mut head, mut body } = response;
    if !head.allows_body() {
        head.length = None;
    }
    if !head.allows_body() || request.head.method == Method::Head {
        body = Body::Empty;
    }
    request.sent.head = head;
    Ok(body)
}

/// Puts the head of a 101 in `request.sent`.
pub fn prepare_upgrade(request: &mut Request, head: Head) {
    request.sent.head = Head { length: None, ..head };
    added::add_headers(request);
}

fn add_carried(request: &Request, head: &mut Head) {
    let own = head.headers.clone();
    for (name, value) in request.answer.carried.iter() {
        if name.eq_ignore_ascii_case(b"content-type") {
            head.headers.set(name, value);
        } else if !own.contains(name) || name.eq_ignore_ascii_case(b"set-cookie") {
            head.headers.push(name, value);
        }
    }
}

/// Whether we supply `server` or `date`. Under `proxy_pass_header`, that is left to the origin.
#[inline]
pub fn supplies(request: &Request, name: &str) -> bool {
    let is_origins = |pass: &Pass| {
        let hidden = &request.location.gateway(pass.protocol).hide_headers;
        request.answer.from_origin && !hidden.iter().any(|hidden| hidden == name)
    };
    !request.sent.head.headers.contains(name)
        && !matches!(&request.location.handler, Handler::Pass(pass) if is_origins(pass))
}

/// The value of `Server`.
#[inline]
pub fn product(request: &Request) -> &'static str {
    if request.location.response.server_tokens {
        concat!("cache-master/", env!("CARGO_PKG_VERSION"))
    } else {
        "cache-master"
    }
}

/// What holds the response to `limit_rate`, if anything does.
#[inline]
pub fn pacer(request: &Request) -> Option<Pacer> {
    let settings = &request.location.client;
    let rate = request
        .answer
        .limit_rate
        .unwrap_or_else(|| request.rendered_size(settings.limit_rate.as_ref()));
    Pacer::new(rate, || request.rendered_size(settings.limit_rate_after.as_ref()))
}

/// Waits for the next piece of `body`, unless the client leaves and the response ends with it.
pub async fn next_chunk(request: &Request, body: &mut Body) -> io::Result<Option<Chunk>> {
    tokio::select! {
        biased;
        next = body.next() => next,
        () = request.client.gone(), if request.answer.ends_with_client => {
            Err(io::Error::new(io::ErrorKind::ConnectionAborted, "client prematurely closed connection"))
        }
    }
}
