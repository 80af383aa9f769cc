//! The steps of one session, in nginx's order.

use std::io::ErrorKind;
use std::net::SocketAddr;

use handlers::Handlers;
use http_server::{Address, Socket};
use request::{Request, forwarded};
use settings::{Op, SetTarget, StreamAction, StreamTarget};
use tokio::time::timeout;
use upstream::Failure;
use variables::Variables;
use wire::proxy_protocol::{self, Ends};

use crate::flow::send_all;
use crate::preread::preread;
use crate::relay::relay;

/// `$status`.
#[derive(Clone, Copy)]
pub enum Status {
    Ok = 200,
    BadRequest = 400,
    Forbidden = 403,
    InternalError = 500,
    BadGateway = 502,
}

pub struct Session<'a> {
    pub request: &'a mut Request,
    pub client: &'a Socket,
    pub handlers: &'a Handlers,
}

impl Session<'_> {
    pub async fn run(mut self) -> Status {
        self.steps().await.err().unwrap_or(Status::Ok)
    }

    /// An `Err` ends the session early, whether or not anything went wrong.
    async fn steps(&mut self) -> Result<(), Status> {
        self.admit()?;
        let mut early = Vec::new();
        if self.request.route().server.stream.ssl_preread {
            self.preread(&mut early).await?;
            self.choose_server()?;
        }
        let settings = &self.request.route().server.stream;
        match settings.action.as_ref().ok_or(Status::InternalError)? {
            StreamAction::Pass(target) => self.pass(target, early).await,
            StreamAction::Return(template) => {
                let text = self.request.rendered(template);
                let sent = &mut self.request.record.sent.body_bytes;
                let sending = send_all(self.client, &text, |count| *sent += count as u64);
                let outcome = timeout(settings.timeout, sending).await;
                outcome.ok().and_then(Result::ok).ok_or(Status::InternalError)
            }
        }
    }

    fn admit(&mut self) -> Result<(), Status> {
        let request = &mut *self.request;
        forwarded::follow_proxy_header(request);
        for op in &request.location().script {
            if let Op::Set { target: SetTarget::Slot(slot), value } = op {
                request.values.set(*slot, &request.rendered(value));
            }
        }
        if request.location().access.verdict(request.route().remote.ip()) == Some(false) {
            tracing::error!("access forbidden by rule{}", request.context());
            return Err(Status::Forbidden);
        }
        Ok(())
    }

    async fn preread(&mut self, input: &mut Vec<u8>) -> Result<(), Status> {
        let found = preread(self.client, &self.request.route().server.stream, input).await;
        let record = self.request.record.session.get_or_insert_default();
        record.bytes_received = input.len() as u64;
        match found {
            Ok(offer) => record.offer = offer,
            Err(error) if error.kind() == ErrorKind::InvalidData => {
                error_log::throttled!(Error, "{error}{}", self.request.context());
                return Err(Status::BadRequest);
            }
            Err(error) => {
                tracing::info!("{error} while prereading client data{}", self.request.context());
                return Err(Status::Ok);
            }
        }
        Ok(())
    }

    /// Moves on to the server with the name that the client asked for, whose rules then apply too.
    fn choose_server(&mut self) -> Result<(), Status> {
        let request = &mut *self.request;
        let name =
            request.record.session.as_ref().map(|it| it.offer.server_name.to_ascii_lowercase());
        let Some(name) = name.filter(|name| !name.is_empty()) else { return Ok(()) };
        let name = name.strip_suffix(b".").unwrap_or(&name);
        let found = request.router().server(
            request.connection().endpoint_id,
            name,
            &mut request.values.matcher(),
        );
        match found {
            Ok(Some(id)) if id != request.route().server_id => {
                request.reroute().enter_server(id);
                self.admit()
            }
            Ok(_) => Ok(()),
            Err(error) => {
                request.fail_match(error);
                Err(Status::InternalError)
            }
        }
    }

    async fn pass(&mut self, target: &StreamTarget, mut early: Vec<u8>) -> Result<(), Status> {
        let (socket, origin) = match self.handlers.connect(self.request, target).await {
            Ok(connected) => connected,
            Err(Failure::Refused(_)) => return Err(Status::InternalError),
            Err(_) => return Err(Status::BadGateway),
        };
        let socket = Socket::new(socket);
        if self.request.route().server.stream.sends_proxy_header {
            early.splice(..0, proxy_protocol::line(self.ends()).bytes());
        }
        if let Err(error) = relay(self.request, self.client, &socket, &origin, early).await {
            tracing::info!("{error} while proxying connection{}", self.request.context());
        }
        Ok(())
    }

    fn ends(&self) -> Option<Ends> {
        let end = |address| match address {
            Address::Ip(ip, port) => Some(SocketAddr::new(ip, port)),
            Address::Unix => None,
        };
        let (client, server) = (self.request.route().remote, self.request.connection().local);
        Some(Ends { client: end(client)?, server: end(server)? })
    }
}
