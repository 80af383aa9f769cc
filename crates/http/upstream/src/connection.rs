//! One connection to an origin: TCP or a Unix socket, with or without TLS.

use std::io;
use std::net::SocketAddr;
use std::os::fd::OwnedFd;
use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::{Duration, Instant};

use bytes::{BufMut, BytesMut};
use settings::Address;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpSocket, TcpStream, UnixSocket, UnixStream};
use tokio::time::timeout_at;

use crate::error::{Cause, Phase, TryError};

/// A read is offered at least this much room, or gets a new buffer.
const LEAST_ROOM: usize = 4 << 10;

pub(crate) trait Transport: AsyncRead + AsyncWrite + Unpin {}
impl<T: AsyncRead + AsyncWrite + Unpin> Transport for T {}

/// How to reach a server. A kept connection serves only requests that would have opened it alike.
#[derive(Clone, Default, PartialEq)]
pub struct ConnectOptions {
    pub tls: Option<tls::Session>,
    pub bind: Option<SocketAddr>,
    pub tcp_keepalive: bool,
}

pub(crate) struct Connection {
    pub transport: Box<dyn Transport>,
    /// Read, and not yet decoded.
    pub input: BytesMut,
    pub opened: Instant,
    pub requests: u64,
}

impl Connection {
    /// `limit` covers the TLS handshake as well.
    pub async fn open(
        address: &Address,
        connect_options: &ConnectOptions,
        limit: Duration,
    ) -> Result<Self, TryError> {
        let opened = Instant::now();
        let deadline = (opened + limit).into();
        let connected = timeout_at(deadline, connect(address, connect_options)).await;
        let mut transport: Box<dyn Transport> = match flatten(connected) {
            Ok(Connected::Tcp(stream)) => Box::new(stream),
            Ok(Connected::Unix(stream)) => Box::new(stream),
            Err(cause) => return Err(Phase::Connecting.error(cause)),
        };
        if let Some(session) = &connect_options.tls {
            let handshake = async { session.connect(transport).await.map_err(Cause::io("TLS")) };
            let secured = flatten(timeout_at(deadline, Box::pin(handshake)).await);
            transport = Box::new(secured.map_err(|cause| Phase::Handshaking.error(cause))?);
        }
        Ok(Self { transport, input: BytesMut::new(), opened, requests: 0 })
    }

    /// Whether an idle connection can still be used. If so, `cx` is woken when that changes.
    pub fn poll_is_quiet(&mut self, cx: &mut Context<'_>) -> bool {
        let mut byte = [0];
        let mut buffer = tokio::io::ReadBuf::new(&mut byte);
        // A task that has used up its budget would be told "pending" about a closed connection.
        let probe =
            std::future::poll_fn(|cx| Pin::new(&mut self.transport).poll_read(cx, &mut buffer));
        std::pin::pin!(tokio::task::unconstrained(probe)).poll(cx).is_pending()
    }
}

pub(crate) fn flatten<T>(
    timed: Result<Result<T, Cause>, tokio::time::error::Elapsed>,
) -> Result<T, Cause> {
    timed?
}

pub(crate) enum Connected {
    Tcp(TcpStream),
    Unix(UnixStream),
}

impl Connected {
    pub fn into_descriptor(self) -> io::Result<OwnedFd> {
        match self {
            Self::Tcp(stream) => stream.into_std().map(OwnedFd::from),
            Self::Unix(stream) => stream.into_std().map(OwnedFd::from),
        }
    }
}

pub(crate) async fn connect(
    address: &Address,
    connect_options: &ConnectOptions,
) -> Result<Connected, Cause> {
    match address {
        Address::Unix(path) => {
            let socket = UnixSocket::new_stream().map_err(Cause::local("socket()"))?;
            Ok(Connected::Unix(socket.connect(path).await.map_err(Cause::io("connect()"))?))
        }
        Address::Tcp(address) => {
            let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() };
            let socket = socket.map_err(blame_for_socket)?;
            // A connection works without either of these.
            let _ = socket.set_nodelay(true);
            if connect_options.tcp_keepalive {
                let _ = socket.set_keepalive(true);
            }
            if let Some(local) = connect_options.bind {
                socket.set_reuseaddr(local.port() != 0).map_err(Cause::local("setsockopt()"))?;
                socket.bind(local).map_err(Cause::local("bind()"))?;
            }
            Ok(Connected::Tcp(socket.connect(*address).await.map_err(Cause::io("connect()"))?))
        }
    }
}

/// A host without IPv6 can still reach a name's other addresses.
fn blame_for_socket(error: io::Error) -> Cause {
    match rustix::io::Errno::from_io_error(&error) {
        Some(rustix::io::Errno::AFNOSUPPORT) => Cause::Io { call: "socket()", error },
        _ => Cause::Local { call: "socket()", error },
    }
}

/// Appends up to `most` bytes to `input`, and says how many: none at the end of the stream.
pub(crate) fn poll_fill(
    transport: &mut dyn Transport,
    input: &mut BytesMut,
    most: usize,
    cx: &mut Context<'_>,
) -> Poll<Result<usize, Cause>> {
    if input.capacity() - input.len() < most.min(LEAST_ROOM) {
        input.reserve(most);
    }
    let read = tokio_util::io::poll_read_buf(Pin::new(transport), cx, &mut input.limit(most));
    Poll::Ready(match ready!(read) {
        Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => Err(Cause::NoCloseNotify),
        other => other.map_err(Cause::io("recv()")),
    })
}
