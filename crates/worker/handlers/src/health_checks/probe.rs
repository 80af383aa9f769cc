//! One probe: a GET that nobody sent, passed on as the check's location would pass it.

use std::cell::Cell;
use std::net::Ipv4Addr;
use std::rc::Rc;
use std::time::Instant;

use bytes::Bytes;
use http_server::{Client, Connection, Received};
use request::{Environment, Request};
use settings::{Address, EndpointId, HealthCheck, Tested};
use upstream::{Failure, Group};
use wire::http1::request::RequestHead;
use wire::{Body, Chunk, Headers, Version, text, uri};

use super::matching;
use crate::gateway::{self, Origins};

/// So much of a body is examined.
const LONGEST_BODY: usize = 256 << 10;

pub(super) enum Outcome {
    Passed,
    Failed(String),
    /// The trouble is on this side, and says nothing about the server.
    NotMade(String),
}

pub(super) struct Probe {
    environment: &'static Environment,
    origins: &'static Origins,
    check: &'static HealthCheck,
    group: Rc<Group>,
}

impl Probe {
    pub fn new(
        environment: &'static Environment,
        origins: &'static Origins,
        check: &'static HealthCheck,
        address: &Address,
    ) -> Self {
        let address = match (address, check.port) {
            (Address::Tcp(address), Some(port)) => {
                let mut address = *address;
                address.set_port(port);
                Address::Tcp(address)
            }
            _ => address.clone(),
        };
        Self { environment, origins, check, group: Group::of_one(&address, &check.keepalive) }
    }

    pub async fn run(&self) -> Outcome {
        let mut request = self.request();
        let (body, patience) = match gateway::probe(self.origins, &mut request, &self.group).await {
            Ok(answer) => answer,
            Err((Failure::Refused(_), reason)) => return Outcome::NotMade(reason),
            Err((_, reason)) => return Outcome::Failed(reason),
        };
        let tests = &self.check.tests;
        let is_needed = self.group.keeps_connections()
            || tests.iter().any(|test| matches!(test.subject, Tested::Body(_)));
        // The time is for all of it, or a server that drips would never be judged.
        let reading = read(if is_needed { body } else { Body::Empty });
        let body = match tokio::time::timeout(patience, reading).await {
            Ok(Ok(body)) => body,
            Ok(Err(error)) => return Outcome::Failed(error.to_string()),
            Err(_) => return Outcome::Failed("upstream timed out while sending the body".into()),
        };
        matching::first_failure(tests, &request, &body)
            .await
            .map_or(Outcome::Passed, Outcome::Failed)
    }

    fn request(&self) -> Request {
        let HealthCheck { server, location, uri: target, .. } = self.check;
        let here = http_server::Address::Ip(Ipv4Addr::LOCALHOST.into(), 0);
        let connection = Connection {
            endpoint_id: EndpointId::default(),
            server_id: *server,
            server: &self.environment.config[*server],
            remote: here,
            local: here,
            serial: 0,
            opened: Instant::now(),
            requests: Cell::new(1),
            proxy_header: None,
            tls: None,
        };
        let mut headers = Headers::new();
        headers.push("User-Agent", "cache-master (health check)");
        let head = RequestHead::new(b"GET", target, Version::Http11, headers);
        let received = Received { head, ..Received::without_head(connection) };
        let mut request = Request::new(self.environment, received, Client::NOBODY);
        request.purpose.unsliced = true;

        let (path, args) = text::split_once(target, b'?').unwrap_or((target, b""));
        let route = request.reroute();
        route.enter(*location);
        uri::unescape(&mut route.uri, path);
        route.args = args.into();
        // The URI part of `proxy_pass` replaces nothing.
        route.location_matches_uri = false;
        request
    }
}

async fn read(mut body: Body) -> std::io::Result<Bytes> {
    let mut all = Vec::new();
    while all.len() < LONGEST_BODY
        && let Some(Chunk::Data(data)) = body.next().await?
    {
        all.extend_from_slice(&data);
    }
    all.truncate(LONGEST_BODY);
    Ok(all.into())
}
