//! Asks an origin, and returns its head with the content still to be read.

use std::net::{IpAddr, SocketAddr};
use std::num::NonZeroU64;
use std::os::fd::OwnedFd;
use std::rc::Rc;

use metrics::{OriginCounters, OriginError};
use request::{Request, body};
use rustix::io::Errno;
use settings::{Balance, Gateway, Pass, StreamTarget, Url};
use upstream::{
    Affinity, Cause, ConnectOptions, Failure, Group, Observer, OriginRequest, OriginResponse,
    RawOrigin, RawRequest, Try, TryError, Upload,
};
use variables::Variables;
use wire::{Body, Head, Scratch, Version};

use super::destination::Destination;
use super::hop::Hop;
use super::message::{FetchOptions, Reply};
use super::origins::Origins;
use super::protocol::{self, Outgoing};
use super::{present, upload};

/// nginx's status for a request whose client left before it was answered.
pub(super) const CLIENT_CLOSED: u16 = 499;

pub async fn fetch(
    origins: &Origins,
    request: &mut Request,
    pass: &'static Pass,
    options: FetchOptions<'_>,
) -> Result<Reply, Failure> {
    let settings = request.location().gateway(pass.protocol);
    let upload = match options.hop {
        Some(hop) if !hop.has_body => Upload::None,
        _ => upload::prepare(request, pass.protocol).await.map_err(Failure::Refused)?,
    };
    let elsewhere = options.hop.and_then(Hop::elsewhere);
    let mut url = Scratch::default();
    let destination = match elsewhere {
        Some(url) => Url::parse(url.as_bytes(), pass.protocol).map(Destination::Dynamic),
        None => Destination::of(request, pass, &mut url),
    };
    let destination = destination.map_err(|cause| {
        tracing::error!("{cause} in the address to pass to{}", request.context());
        Failure::Refused(500)
    })?;
    let origin = match destination {
        Destination::Fixed(fixed) => origins.origin(fixed.upstream).await,
        Destination::Dynamic(url) => origins.look_up(request, &url).await?,
    };
    let group = &origin.group;
    let outgoing = Outgoing {
        request,
        destination,
        options: &options,
        upload: &upload,
        pooled: group.keeps_connections(),
    };
    let encoded = protocol::of(pass.protocol).encode(&outgoing).map_err(Failure::Refused)?;
    let mut key = Scratch::default();
    let affinity = affinity(request, group, &mut key);
    let call = OriginRequest {
        group,
        affinity,
        avoided: options.avoided,
        settings,
        protocol: pass.protocol,
        connect_options: connect_options(
            origins,
            request,
            settings,
            destination,
            elsewhere.is_some(),
        ),
        head: &encoded.head,
        upload,
        is_head: encoded.is_head,
        is_idempotent: encoded.is_idempotent,
        keep_alive: encoded.keep_alive,
    };

    let (client, earlier) = (request.client().clone(), request.record.upstream.tries.len());
    let mut observer = TryObserver { origins, request, settings, refusal: None };
    let outlives_client =
        options.cacheable || settings.ignore_client_abort || settings.store.is_some();
    let answer = tokio::select! {
        biased;
        answer = call.send(&mut observer) => answer,
        () = client.gone(), if !outlives_client => {
            tracing::info!(
                "client prematurely closed connection, so upstream connection is closed too{}",
                observer.request.context()
            );
            Err(Failure::Refused(CLIENT_CLOSED))
        }
    };
    let answer = answer.map_err(|failure| observer.refusal.map_or(failure, Failure::Refused));
    request.record.upstream.tries[earlier..]
        .iter()
        .for_each(|record| count(origin.counters, record));
    Ok(reply(request, settings, answer?))
}

/// Opens a connection for a session of `stream`. A failure is logged.
pub async fn connect(
    origins: &Origins,
    request: &mut Request,
    target: &StreamTarget,
) -> Result<(OwnedFd, RawOrigin), Failure> {
    let origin = match target {
        StreamTarget::Fixed(id) => origins.origin(*id).await,
        StreamTarget::Dynamic(template) => {
            let text = request.rendered(template);
            let url = Url::parse_address(&text).map_err(|cause| {
                tracing::error!("{cause} in upstream {text:?}{}", request.context());
                Failure::Refused(500)
            })?;
            origins.look_up(request, &url).await.map_err(|_| Failure::Refused(500))?
        }
    };
    let (settings, mut key) = (&request.location().proxy, Scratch::default());
    let local = request.connection().local;
    let call = RawRequest {
        group: &origin.group,
        affinity: affinity(request, &origin.group, &mut key),
        settings,
        connect_options: plain_options(request, settings),
        next_upstream: request.route().server.stream.next_upstream,
        arrived_at: local.ip().zip(local.port()).map(SocketAddr::from),
    };
    let connected =
        call.connect(&mut TryObserver { origins, request, settings, refusal: None }).await;
    request.record.upstream.tries.iter().for_each(|record| count(origin.counters, record));
    connected
}

/// `key` is room for what a hash is made of.
fn affinity<'a>(request: &Request, group: &Group, key: &'a mut Scratch) -> Affinity<'a> {
    match group.balance() {
        Balance::Hash { key: template, .. } => {
            *key = request.rendered(template);
            Affinity::Key(key)
        }
        Balance::IpHash => Affinity::Client(request.route().remote.ip()),
        _ => Affinity::None,
    }
}

pub(super) fn connect_options(
    origins: &Origins,
    request: &Request,
    settings: &Gateway,
    destination: Destination<'_>,
    is_elsewhere: bool,
) -> ConnectOptions {
    let connector = origins.connector(request.route().location_id, is_elsewhere);
    let tls =
        connector.filter(|_| destination.uses_tls()).map(|connector| match &settings.tls.name {
            Some(name) if !is_elsewhere => connector.session(&request.rendered(name)),
            _ => connector.session(destination.host().as_bytes()),
        });
    ConnectOptions { tls, ..plain_options(request, settings) }
}

fn plain_options(request: &Request, settings: &Gateway) -> ConnectOptions {
    let bind =
        settings.bind.as_ref().and_then(|bind| local_address(request, &request.rendered(bind)));
    ConnectOptions { tls: None, bind, tcp_keepalive: settings.socket_keepalive }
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
    request.record.upstream.head = Some(head.clone());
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
    Reply {
        head,
        stored_head: answer.stored_head,
        body,
        buffered,
        tunnel,
        redirects: Vec::new(),
        source: None,
    }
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
struct TryObserver<'a> {
    origins: &'a Origins,
    request: &'a mut Request,
    settings: &'static Gateway,
    /// The status for a body that the client failed to send.
    refusal: Option<u16>,
}

impl Observer for TryObserver<'_> {
    fn began(&mut self, record: Rc<Try>) {
        self.request.record.upstream.tries.push(record);
    }

    async fn interim(&mut self, head: Head) {
        // The client's `Expect` was answered here, and the origin never saw it.
        if head.status != 100 && self.request.head().version > Version::Http10 {
            let head = present::interim(self.request, self.settings, &head);
            self.request
                .client()
                .send_interim(&head, self.request.location().client.send_timeout)
                .await;
        }
    }

    fn failed(&mut self, failure: &TryError, server: &str) {
        let context = self.request.context();
        match &failure.cause {
            Cause::Upload(error) => {
                tracing::info!("{failure}{context}");
                drop(context);
                self.refusal = Some(body::status_of_error(error));
                self.request.options.closes = true;
            }
            Cause::Local { error, .. } => {
                error_log::throttled!(Crit, "{failure}{context}, upstream: \"{server}\"");
                if Errno::from_io_error(error) == Some(Errno::MFILE) {
                    self.origins.release_descriptors();
                }
            }
            _ => tracing::error!("{failure}{context}, upstream: \"{server}\""),
        }
    }
}
