//! Telling the server what to send, and how.

use http_server::{Delivery, Pacer, Payload, Reply};
use request::{Content, Request};
use settings::{Handler, Pass};
use variables::Variables;
use wire::{Body, Head, Method, Response};

use crate::filter;

/// The reply for a response that has been through the filters.
#[inline]
pub fn of_response<T>(request: &mut Request, response: Response) -> Reply<T> {
    let Response { mut head, mut body } = response;
    if !head.allows_body() {
        head.length = None;
    }
    if !head.allows_body() || request.head().method == Method::Head {
        body = Body::Empty;
    }
    reply(request, head, Payload::Body(body))
}

#[inline]
pub fn reply<T>(request: &mut Request, mut head: Head, payload: Payload<T>) -> Reply<T> {
    let settings = &request.location().client;
    let may_be_paced = settings.limit_rate.is_some() || request.options.limit_rate.is_some();
    let delivery = Delivery {
        settings,
        pacer: if may_be_paced {
            request.showing(&mut head, |request| pacer(request))
        } else {
            None
        },
        server: (!request.options.omits_server && supplies(request, &head, "server"))
            .then(|| product(request)),
        adds_date: !request.options.omits_date && supplies(request, &head, "date"),
        has_trailers: filter::has_trailers(request, head.status),
        sendfile: settings.sendfile,
        ends_with_client: request.options.ends_with_client,
        closes: request.options.closes || has_broken_keep_alive(request),
        can_skip_body: matches!(request.content, Content::Unread(_))
            && !request.received().expects_continue(),
    };
    Reply { head, payload, delivery }
}

/// The value of `Server`.
#[inline]
pub fn product(request: &Request) -> &'static str {
    if request.location().response.server_tokens {
        concat!("cache-master/", env!("CARGO_PKG_VERSION"))
    } else {
        "cache-master"
    }
}

/// Whether we supply `server` or `date`. Under `proxy_pass_header`, that is left to the origin.
#[inline]
fn supplies(request: &Request, head: &Head, name: &str) -> bool {
    let is_origins = |pass: &Pass| {
        let hidden = &request.location().gateway(pass.protocol).hide_headers;
        request.options.from_origin && !hidden.iter().any(|hidden| hidden == name)
    };
    !head.headers.contains(name)
        && !matches!(&request.location().handler, Handler::Pass(pass) if is_origins(pass))
}

/// What holds the response to `limit_rate`, if anything does.
fn pacer(request: &Request) -> Option<Pacer> {
    let settings = &request.location().client;
    let configured = || request.rendered_size(settings.limit_rate.as_ref());
    let rate = request.options.limit_rate.unwrap_or_else(configured);
    Pacer::new(rate, || request.rendered_size(settings.limit_rate_after.as_ref()))
}

/// `keepalive_disable`.
#[inline]
fn has_broken_keep_alive(request: &Request) -> bool {
    let settings = &request.location().client;
    let mentions = |word: &str| {
        let agent = request.head().headers.get("user-agent").unwrap_or_default();
        memchr::memmem::find(agent, word.as_bytes()).is_some()
    };
    let is_old_explorer = || {
        (mentions("MSIE 4.") || mentions("MSIE 5.") || (mentions("MSIE 6.") && !mentions("SV1")))
            && !mentions("Opera")
    };
    let is_safari = || mentions("Safari/") && mentions("Mac OS X") && !mentions("Chrome/");
    (settings.keepalive_disable_msie6
        && request.route().method == Method::Post
        && is_old_explorer())
        || (settings.keepalive_disable_safari && is_safari())
}
