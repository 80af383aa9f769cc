//! Connections that are not HTTP's.

use std::future::poll_fn;
use std::pin::Pin;
use std::task::Poll;

use metrics::Activity;

use crate::connection::Connection;
use crate::open::Registration;
use crate::proxy_header;
use crate::transport::Socket;

pub trait RawService {
    /// Starts the connection's task.
    fn serve(&'static self, connection: Connection, client: RawClient);
}

/// Until it is dropped, it counts towards `worker_connections`, and a graceful stop waits for it.
pub struct RawClient {
    pub socket: Socket,
    registration: Registration,
}

impl RawClient {
    pub(crate) fn new(socket: Socket, registration: Registration) -> Self {
        Self { socket, registration }
    }

    /// Reads the header of the PROXY protocol into `connection`. A failure is logged.
    pub async fn receive_proxy_header(&self, connection: &mut Connection) -> bool {
        let timeout = |server: &settings::Server| server.stream.proxy_protocol_timeout;
        proxy_header::receive(connection, &self.socket, &self.registration, timeout).await
    }

    /// Runs `work`, unless the worker can wait no longer. The connection no longer counts as idle.
    pub async fn until_cutoff<F: Future>(&self, work: Pin<&mut F>) -> Option<F::Output> {
        self.registration.set(Activity::Writing);
        self.registration.watch(&poll_fn(|cx| Poll::Ready(cx.waker().clone())).await);
        self.registration.cutoff().guard(work).await.ok()
    }
}
