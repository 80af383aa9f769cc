//! Asks an origin, and returns its head with the content still to be read.

use std::net::{IpAddr, SocketAddr};
use std::num::NonZeroU64;
use std::rc::Rc;

use bytes::Bytes;
use metrics::{OriginCounters, OriginError};
use rustix::io::Errno;
use settings::{Balance, Gateway, Pass, Protocol};
use upstream::{
    Affinity, Cause, ConnectOptions, Failure, Observer, OriginRequest, OriginResponse, Try,
    TryError, Tunnel,
};
use wire::{Body, Head, Scratch, Version};

use super::destination::Destination;
use super::{CLIENT_CLOSED, fastcgi, http, upload};
use crate::request::{Request, status_of_body_error};

/// What a cache changes about the request. The default changes nothing.
#[derive(Clone, Copy, Default)]
pub struct Fetch<'a> {
    /// Ask for the whole response whatever the client's conditions, and go on if it leaves.
    pub cacheable: bool,
    /// Ask an HTTP origin with GET in place of HEAD.
    pub as_get: bool,
    pub if_modified_since: Option<&'a [u8]>,
    pub if_none_match: Option<&'a [u8]>,
}

impl Fetch<'_> {
    /// Whether the client's field called `name` is kept from the origin.
    pub(super) fn withholds(&self, name: &[u8]) -> bool {
        const PARTIAL_OR_CONDITIONAL: [&str; 6] = [
            "if-modified-since",
            "if-unmodified-since",
            "if-none-match",
            "if-match",
            "range",
            "if-range",
        ];
        self.cacheable
            && PARTIAL_OR_CONDITIONAL.iter().any(|it| name.eq_ignore_ascii_case(it.as_bytes()))
    }

    pub(super) fn validators(&self) -> impl Iterator<Item = (&'static str, &[u8])> {
        let both =
            [("If-Modified-Since", self.if_modified_since), ("If-None-Match", self.if_none_match)];
        both.into_iter().filter_map(|(name, value)| Some((name, value?)))
    }
}

pub struct Reply {
    /// It has every field that the origin sent.
    pub head: Rc<Head>,
    /// The head as a cache file stores it.
    pub stored_head: Bytes,
    /// It is read only when asked for, and fails if the origin cuts it.
    pub body: Body,
    /// `proxy_buffering`, or what `X-Accel-Buffering` made of it.
    pub buffered: bool,
    /// The connection, if the status is 101.
    pub tunnel: Option<Box<Tunnel>>,
}

/// A request's head in the origin's protocol, and what follows from it.
pub(super) struct Encoded {
    pub head: Scratch,
    pub is_head: bool,
    pub is_idempotent: bool,
    pub keep_alive: bool,
}

/// Whether IANA's registry lists the method as idempotent. An unknown one may not be.
pub(super) fn is_idempotent(method: &[u8]) -> bool {
    const IDEMPOTENT: &str = "GET HEAD PUT DELETE OPTIONS TRACE QUERY SEARCH PROPFIND PROPPATCH \
        MKCOL COPY MOVE UNLOCK REPORT";
    IDEMPOTENT.split(' ').any(|known| known.as_bytes() == method)
}

pub async fn fetch(
    request: &mut Request,
    pass: &'static Pass,
    fetch: Fetch<'_>,
) -> Result<Reply, Failure> {
    let settings = request.location.gateway(pass.protocol);
    let upload = upload::prepare(request, settings).await.map_err(Failure::Refused)?;
    let mut url = Scratch::default();
    let destination = Destination::of(request, pass, &mut url).map_err(|cause| {
        tracing::error!("{cause} in the address to pass to{}", request.context());
        Failure::Refused(500)
    })?;
    let shared = &request.worker.gateway;
    let origin = match destination {
        Destination::Fixed(fixed) => shared.origin(fixed.upstream),
        Destination::Dynamic(url) => shared.look_up(request, &url).await?,
    };
    let group = &origin.group;
    let encoded = match pass.protocol {
        Protocol::Http => {
            http::encode(request, destination, &fetch, &upload, group.keeps_connections())
        }
        Protocol::FastCgi => Ok(fastcgi::encode(request, &fetch)),
    };
    let encoded = encoded.map_err(Failure::Refused)?;
    let key;
    let affinity = match group.balance() {
        Balance::Hash { key: template, .. } => {
            key = request.rendered(template);
            Affinity::Key(&key)
        }
        Balance::IpHash => Affinity::Client(request.remote.ip()),
        _ => Affinity::None,
    };
    let call = OriginRequest {
        group,
        affinity,
        settings,
        protocol: pass.protocol,
        connect_options: dial(request, settings, destination),
        head: &encoded.head,
        upload,
        is_head: encoded.is_head,
        is_idempotent: encoded.is_idempotent,
        keep_alive: encoded.keep_alive,
    };

    let (client, earlier) = (request.client.clone(), request.gateway.tries.len());
    let mut caller = Caller { request, settings, refusal: None };
    let answer = tokio::select! {
        biased;
        answer = call.send(&mut caller) => answer,
        () = client.gone(), if !fetch.cacheable && !settings.ignore_client_abort => {
            tracing::info!(
                "client prematurely closed connection, so upstream connection is closed too{}",
                caller.request.context()
            );
            Err(Failure::Refused(CLIENT_CLOSED))
        }
    };
    let answer = answer.map_err(|failure| caller.refusal.map_or(failure, Failure::Refused));
    request.gateway.tries[earlier..].iter().for_each(|record| count(origin.counters, record));
    Ok(reply(request, settings, answer?))
}

fn dial(request: &Request, settings: &Gateway, destination: Destination<'_>) -> ConnectOptions {
    let connector = request.worker.gateway.connector(request.location_id);
    let tls =
        connector.filter(|_| destination.uses_tls()).map(|connector| match &settings.tls.name {
            Some(name) => connector.session(&request.rendered(name)),
            None => connector.session(destination.host().as_bytes()),
        });
    let bind =
        settings.bind.as_ref().and_then(|bind| local_address(request, &request.rendered(bind)));
    ConnectOptions { tls, bind, tcp_keepalive: settings.socket_keepalive }
}

fn local_address(request: &Request, text: &[u8]) -> Option<SocketAddr> {
    let text = String::from_utf8_lossy(text);
    let address = text.parse().or_else(|_| text.parse().map(|ip: IpAddr| (ip, 0).into())).ok();
    if address.is_none() && !text.is_empty() {
        tracing::error!("invalid local address \"{text}\"{}", request.context());
    }
    address
}

fn reply(request: &mut Request, settings: &Gateway, answer: OriginResponse) -> Reply {
    let head = Rc::new(answer.head);
    request.gateway.head = Some(head.clone());
    let buffered = match head.headers.get("x-accel-buffering") {
        Some(_) if settings.ignore_headers.x_accel_buffering => settings.buffering,
        Some(value) if value.eq_ignore_ascii_case(b"yes") => true,
        Some(value) if value.eq_ignore_ascii_case(b"no") => false,
        _ => settings.buffering,
    };
    let (body, tunnel) = if head.status == 101 {
        (Body::Empty, Some(Box::new(answer.body.into_tunnel())))
    } else {
        let rate = NonZeroU64::new(request.rendered_size(settings.limit_rate.as_ref()));
        (answer.body.into_body(rate.filter(|_| buffered)), None)
    };
    Reply { head, stored_head: answer.stored_head, body, buffered, tunnel }
}

fn count(counters: OriginCounters, record: &Try) {
    match (record.failure.get(), record.status.get().zip(record.header_time.get())) {
        (Some(Failure::Error), _) => counters.error(OriginError::Connection),
        (Some(Failure::Timeout), _) => counters.error(OriginError::Timeout),
        (Some(Failure::InvalidHeader), _) => counters.error(OriginError::InvalidResponse),
        (Some(Failure::NoLiveUpstream), _) => counters.error(OriginError::NoLiveServer),
        (None, Some((status, latency))) => counters.response(status, latency),
        (Some(Failure::Refused(_)), _) | (None, None) => {}
    }
}

/// The request, as the `upstream` crate sees it.
struct Caller<'a> {
    request: &'a mut Request,
    settings: &'static Gateway,
    /// The status for a body that the client failed to send.
    refusal: Option<u16>,
}

impl Observer for Caller<'_> {
    fn began(&mut self, record: Rc<Try>) {
        self.request.gateway.tries.push(record);
    }

    async fn interim(&mut self, head: Head) {
        // The client's `Expect` was answered here, and the origin never saw it.
        if head.status != 100 && self.request.head.version > Version::Http10 {
            let head = super::present::interim(self.request, self.settings, &head);
            self.request
                .client
                .send_interim(&head, self.request.location.client.send_timeout)
                .await;
        }
    }

    fn failed(&mut self, incident: &TryError, server: &str) {
        let context = self.request.context();
        match &incident.cause {
            Cause::Upload(error) => {
                tracing::info!("{incident}{context}");
                drop(context);
                self.refusal = Some(status_of_body_error(error));
                self.request.answer.closes = true;
            }
            Cause::Local { error, .. } => {
                error_log::throttled!(Crit, "{incident}{context}, upstream: \"{server}\"");
                if Errno::from_io_error(error) == Some(Errno::MFILE) {
                    self.request.worker.caching.release_descriptors();
                }
            }
            _ => tracing::error!("{incident}{context}, upstream: \"{server}\""),
        }
    }
}
