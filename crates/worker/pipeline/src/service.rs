//! The pipeline as the servers see it: a client's request, from its head to its log line.

use std::fmt::Display;

use access_log::AccessLogs;
use bytes::Bytes;
use channel::Child;
use handlers::Handlers;
use http_server::{Client, Payload, Received, Reply, Sent, Service};
use request::{Environment, Request};
use settings::{ClientSettings, EndpointId, Pattern, ServerId, TooComplex};
use tokio::io::{AsyncRead, AsyncWrite};
use wire::{Head, Headers};

use crate::phases::{Outcome, Phase, Phases};
use crate::{delivery, filter};

pub struct Pipeline {
    environment: Environment,
    phases: Phases,
    logs: &'static AccessLogs,
}

impl Pipeline {
    pub fn new(
        child: &Child,
        environment: Environment,
        handlers: Handlers,
        logs: &'static AccessLogs,
    ) -> anyhow::Result<Self> {
        Ok(Self { environment, phases: Phases::new(child, handlers)?, logs })
    }

    pub fn environment(&self) -> &Environment {
        &self.environment
    }

    pub fn handlers(&self) -> &Handlers {
        &self.phases.handlers
    }
}

impl Service for Pipeline {
    type Exchange = Request;
    type Tunnel = Box<upstream::Tunnel>;

    #[inline]
    fn begin(&'static self, received: Received, client: Client) -> Request {
        Request::new(&self.environment, received, client)
    }

    #[inline]
    async fn respond(&'static self, request: &mut Request) -> Reply<Self::Tunnel> {
        match self.phases.run(request, Phase::Intake).await {
            Outcome::Response(response) => delivery::of_response(request, response),
            Outcome::Tunnel(head, tunnel) => {
                delivery::reply(request, head, Payload::Tunnel(tunnel))
            }
            Outcome::Close(status) => delivery::reply(request, Head::new(status), Payload::Close),
        }
    }

    fn trailers(request: &mut Request, sent: &Sent) -> Headers {
        request.record.sent = sent.clone();
        filter::trailers(request)
    }

    async fn relay(
        tunnel: Self::Tunnel,
        client: impl AsyncRead + AsyncWrite,
        early: Bytes,
        sent: &mut u64,
    ) {
        tunnel.run(client, early, sent).await;
    }

    #[inline]
    fn finish(&self, request: &mut Request, sent: Sent) {
        request.record.sent = sent;
        request.counted.clear();
        self.phases.handlers.finish(request);
        self.logs.record(request);
    }

    async fn before_close(&self, request: &mut Request) {
        self.logs.settle(request).await;
        // Without a length, the close is how the client learns that the response has ended.
        let sent = &request.record.sent;
        if let Some(work) = request.options.close_after.take()
            && sent.complete
            && sent.head.length.is_some()
        {
            let _ = tokio::time::timeout(request.location().client.send_timeout, work).await;
        }
    }

    fn context(request: &Request) -> impl Display {
        request.context()
    }

    fn server_named(&self, at: EndpointId, name: &[u8]) -> Result<Option<ServerId>, TooComplex> {
        let matcher = &mut |pattern: &Pattern, name: &[u8]| pattern.is_match(name);
        self.environment.router.server(at, name, matcher)
    }

    fn connection_settings(&self, server: ServerId) -> &'static ClientSettings {
        let config = self.environment.config;
        &config[config[server].location].client
    }

    fn release_descriptors(&self) {
        self.phases.handlers.release_descriptors();
    }
}
