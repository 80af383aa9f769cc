//! Sockets, and the servers behind each address.

use crate::{Address, EndpointId, Place, ServerId};
use serde::{Deserialize, Serialize};
use std::{net::IpAddr, time::Duration};

/// One socket to bind.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Listener {
    pub address: Address,
    /// The socket is for UDP, although its address is an [`Address::Tcp`].
    pub quic: bool,
    pub options: SocketOptions,
    /// The endpoint of `address` itself.
    pub endpoint: EndpointId,
    /// Addresses on the same port that this wildcard socket accepts for. Usually empty.
    pub specific: Vec<(IpAddr, EndpointId)>,
    pub place: Place,
}

impl Listener {
    /// The endpoint of a connection that arrived at `local`.
    pub fn endpoint_at(&self, local: IpAddr) -> EndpointId {
        self.specific.iter().find(|(ip, _)| *ip == local).map_or(self.endpoint, |(_, id)| *id)
    }
}

/// The parameters of `listen` that apply to the socket. `None` keeps the system's value.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct SocketOptions {
    pub backlog: Option<u32>,
    pub rcvbuf: Option<usize>,
    pub sndbuf: Option<usize>,
    pub fastopen: Option<u32>,
    pub deferred: bool,
    pub reuseport: bool,
    /// `ipv6only=off`: an IPv6 socket that also accepts IPv4.
    pub dual_stack: bool,
    pub keepalive: Option<TcpKeepalive>,
}

/// `so_keepalive=`, when it is not `off`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct TcpKeepalive {
    pub idle: Option<Duration>,
    pub interval: Option<Duration>,
    pub count: Option<u32>,
}

/// One address of a `listen` directive, with all the servers that name it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Endpoint {
    pub address: Address,
    /// In the order written.
    pub servers: Vec<ServerId>,
    pub default_server: ServerId,
    /// Its servers are those of `stream`.
    pub stream: bool,
    pub proxy_protocol: bool,
    pub ssl: bool,
    /// `listen ... http2`. See also [`Server::http2`](crate::Server::http2).
    pub http2: bool,
}
