//! Passing a health check's request to one given server. Nothing is logged or counted.

use std::rc::Rc;
use std::time::Duration;

use request::Request;
use settings::{Handler, Pass, Target};
use upstream::{Affinity, Failure, Group, Observer, OriginRequest, Try, TryError};
use wire::{Body, Head};

use super::destination::Destination;
use super::fetch::connect_options;
use super::message::FetchOptions;
use super::origins::Origins;
use super::protocol::{self, Outgoing};
use super::upload;

/// Puts the response's head on the request's record, and returns its body and the time that
/// reading it may take. A failure comes with its cause in words.
pub async fn probe(
    origins: &Origins,
    request: &mut Request,
    group: &Rc<Group>,
) -> Result<(Body, Duration), (Failure, String)> {
    let refused = |status| (Failure::Refused(status), "no request could be made".to_owned());
    let Handler::Pass(Pass { protocol, target: Target::Fixed(target) }) =
        &request.location().handler
    else {
        return Err(refused(500));
    };
    let (settings, destination) =
        (request.location().gateway(*protocol), Destination::Fixed(target));
    let upload = upload::prepare(request, *protocol).await.map_err(refused)?;
    let (options, pooled) = (&FetchOptions::default(), group.keeps_connections());
    let outgoing = Outgoing { request, destination, options, upload: &upload, pooled };
    let encoded = protocol::of(*protocol).encode(&outgoing).map_err(refused)?;
    let call = OriginRequest {
        group,
        affinity: Affinity::None,
        avoided: None,
        settings,
        protocol: *protocol,
        connect_options: connect_options(origins, request, settings, destination, false),
        head: &encoded.head,
        upload,
        is_head: encoded.is_head,
        is_idempotent: encoded.is_idempotent,
        keep_alive: encoded.keep_alive,
    };
    let mut notes = Notes { tries: &mut request.record.upstream.tries, cause: None };
    let answer = call.send(&mut notes).await;
    let answer = answer.map_err(|failure| (failure, notes.cause.unwrap_or_default()))?;
    request.record.upstream.head = Some(Rc::new(answer.head));
    Ok((answer.body.into_body(None), settings.read_timeout))
}

struct Notes<'a> {
    tries: &'a mut Vec<Rc<Try>>,
    cause: Option<String>,
}

impl Observer for Notes<'_> {
    /// A kept connection that turned out to be closed is left out of `$upstream_status`.
    fn began(&mut self, record: Rc<Try>) {
        *self.tries = vec![record];
    }

    async fn interim(&mut self, _: Head) {}

    fn failed(&mut self, error: &TryError, _: &str) {
        self.cause = Some(error.to_string());
    }
}
