//! `stream`: TCP connections that are passed on as they are.
//!
//! ```text
//! PROXY header ─▶ set, allow, deny ─▶ ssl_preread ─▶ connect ─▶ relay ─▶ access log
//!                                                 └▶ return ──────────┘
//! ```
//!
//! A session is kept in a `Request` with no head. That gives it the variables, maps, logs and
//! upstreams of `http`, of which its configuration can name only those that make sense.

mod flow;
mod pipe;
mod preread;
mod relay;
mod session;

use std::pin::pin;

use access_log::AccessLogs;
use handlers::Handlers;
use http_server::{Client, Connection, RawClient, RawService, Received};
use request::{Environment, Request};

use self::session::{Session, Status};

pub struct Streams {
    pub environment: &'static Environment,
    pub handlers: &'static Handlers,
    pub logs: &'static AccessLogs,
}

impl RawService for Streams {
    fn serve(&'static self, connection: Connection, client: RawClient) {
        tokio::task::spawn_local(error_log::scoped(Box::pin(self.run(connection, client))));
    }
}

impl Streams {
    async fn run(&self, mut connection: Connection, client: RawClient) {
        let config = self.environment.config;
        error_log::select(config[connection.server.location].logs.error);
        let endpoint = &config[connection.endpoint_id];
        tracing::info!("client {} connected to {}", connection.remote, endpoint.address);
        let is_readable =
            !endpoint.proxy_protocol || client.receive_proxy_header(&mut connection).await;

        let received = Received::without_head(connection);
        let mut request = Request::new(self.environment, received, Client::NOBODY);
        request.record.session = Some(Box::default());
        let status = if is_readable {
            let session =
                Session { request: &mut request, client: &client.socket, handlers: self.handlers };
            client.until_cutoff(pin!(session.run())).await.unwrap_or(Status::Ok)
        } else {
            Status::BadRequest
        };

        request.record.sent.head.status = status as u16;
        self.logs.record(&request);
        self.logs.settle(&request).await;
    }
}
