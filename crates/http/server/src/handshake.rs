//! Finding out what a new connection speaks: TLS or not, HTTP/1 or HTTP/2.

use std::future::poll_fn;
use std::io;
use std::task::Poll;

use metrics::Activity;
use settings::{Config, EndpointId, ServerId, TooComplex};
use tls::{Acceptor, QuicRefusal, QuicServers, Trust};

use crate::connection::Connection;
use crate::idle::IdleTimer;
use crate::open::Registration;
use crate::raw::{RawClient, RawService};
use crate::service::Service;
use crate::transport::{Socket, Stream};
use crate::{http1, http2, proxy_header};

const TLS_HANDSHAKE: u8 = 22;
/// The start of HTTP/2's preface, which no HTTP/1 method shares.
const PREFACE: &[u8; 3] = b"PRI";

/// The protocols that a connection can be handed to.
pub(crate) struct Protocols<S: 'static> {
    service: &'static S,
    streams: &'static dyn RawService,
    config: &'static Config,
    tls: tls::Acceptors,
    http1: http1::Spawner,
}

impl<S: Service> Protocols<S> {
    pub fn new(
        service: &'static S,
        streams: &'static dyn RawService,
        config: &'static Config,
    ) -> anyhow::Result<Self> {
        let tls =
            tls::Acceptors::new(config).map_err(|problems| anyhow::anyhow!("{problems:?}"))?;
        Ok(Self { service, streams, config, tls, http1: http1::Spawner::new(service) })
    }

    /// Starts the connection's task.
    pub fn serve(
        &'static self,
        connection: Connection,
        socket: Socket,
        registration: Registration,
    ) {
        let endpoint = &self.config[connection.endpoint_id];
        if endpoint.stream {
            self.streams.serve(connection, RawClient::new(socket, registration));
        } else if endpoint.proxy_protocol {
            tokio::task::spawn_local(self.serve_proxied(connection, socket, registration));
        } else {
            self.serve_http(connection, socket, registration);
        }
    }

    async fn serve_proxied(
        &'static self,
        mut connection: Connection,
        socket: Socket,
        registration: Registration,
    ) {
        if proxy_header::receive(&mut connection, &socket, &registration, |it| it.head.timeout)
            .await
        {
            self.serve_http(connection, socket, registration);
        }
    }

    fn serve_http(
        &'static self,
        connection: Connection,
        socket: Socket,
        registration: Registration,
    ) {
        if self.config[connection.endpoint_id].ssl || self.offers_http2(&connection) {
            tokio::task::spawn_local(self.negotiate(connection, socket, registration));
        } else {
            self.http1.spawn(connection, Stream::Plain(socket), registration);
        }
    }

    fn offers_http2(&self, connection: &Connection) -> bool {
        self.config[connection.endpoint_id].http2 || connection.server.http2
    }

    async fn negotiate(
        &self,
        mut connection: Connection,
        socket: Socket,
        registration: Registration,
    ) {
        let timeout = connection.server.head.timeout;
        let mut first = [0; PREFACE.len()];
        let mut timer = IdleTimer::default();
        let arrived = poll_fn(|cx| match socket.poll_peek(cx, &mut first) {
            Poll::Ready(count) => Poll::Ready(count.is_ok_and(|count| count > 0)),
            Poll::Pending => {
                registration.watch(cx.waker());
                timer.poll_until(cx, registration.idle_until(timeout)).map(|()| false)
            }
        });
        if !arrived.await {
            return;
        }

        let wants_tls = self.config[connection.endpoint_id].ssl;
        if !wants_tls && first == *PREFACE {
            return http2::spawn(self.service, connection, Stream::Plain(socket), registration);
        }
        // Plain HTTP on a TLS port goes on to be told so.
        if !wants_tls || first[0] != TLS_HANDSHAKE {
            return self.http1.spawn(connection, Stream::Plain(socket), registration);
        }

        registration.set(Activity::Reading);
        let handshake =
            Box::pin(tokio::time::timeout(timeout, self.accept_tls(&mut connection, socket)));
        match handshake.await.unwrap_or_else(|_| Err(io::ErrorKind::TimedOut.into())) {
            Ok(stream) => {
                registration.set(Activity::Waiting);
                if connection.tls.as_ref().is_some_and(|session| session.alpn == b"h2") {
                    http2::spawn(self.service, connection, stream, registration);
                } else {
                    self.http1.spawn(connection, stream, registration);
                }
            }
            Err(error) => {
                tracing::info!("TLS handshake failed: {error}, client: {}", connection.remote)
            }
        }
    }

    async fn accept_tls(&self, connection: &mut Connection, socket: Socket) -> io::Result<Stream> {
        let config = self.config;
        let hello = tls::Hello::read(socket).await?;
        let (at, name) = (connection.endpoint_id, hello.server_name());
        connection.server_id = self.server_for(at, name.as_deref()).map_err(io::Error::other)?;
        connection.server = &config[connection.server_id];
        let Some(acceptor) = self.tls.get(config, at, connection.server_id) else {
            hello.reject().await?;
            return Err(io::Error::other("handshake rejected"));
        };
        let trust = self.tls.trust(connection.server_id);
        let (stream, session) =
            hello.finish(acceptor, trust, self.offers_http2(connection)).await?;
        connection.tls = Some(Box::new(session));
        Ok(Stream::Tls(Box::new(stream)))
    }

    /// The virtual server for the name in a client's hello.
    fn server_for(&self, at: EndpointId, name: Option<&str>) -> Result<ServerId, TooComplex> {
        let default_server = self.config[at].default_server;
        let Some(name) = name else { return Ok(default_server) };
        // HAProxy's `sni req.hdr(host)` sends the port too.
        let name = name.split(':').next().unwrap_or(name);
        let name = name.trim_end_matches('.').to_ascii_lowercase();
        Ok(self.service.server_named(at, name.as_bytes())?.unwrap_or(default_server))
    }
}

impl<S: Service> QuicServers for Protocols<S> {
    fn choose(
        &self,
        at: EndpointId,
        name: Option<&str>,
    ) -> Result<(ServerId, &Acceptor), QuicRefusal> {
        let server = self.server_for(at, name).map_err(|_| QuicRefusal::UNKNOWN_NAME)?;
        let acceptor = self.tls.get(self.config, at, server).ok_or(QuicRefusal::UNKNOWN_NAME)?;
        self.config[server].http3.is_on.then_some((server, acceptor)).ok_or(QuicRefusal::NO_HTTP3)
    }

    fn trust(&self, server: ServerId) -> Option<&Trust> {
        self.tls.trust(server)
    }
}
