//! One stream of HTTP/2 or HTTP/3: a request and its response.

use std::io::{self, ErrorKind};
use std::pin::pin;
use std::rc::Rc;

use wire::http2::Incoming;
use wire::{Body, Head, Headers, Method};

use crate::client::{Client, Downstream};
use crate::connection::Connection;
use crate::cutoff::{Cutoff, UNANSWERED};
use crate::received::{Announced, Received};
use crate::reply::{Delivery, Payload, Reply, Sent};
use crate::service::Service;

/// The request's side of a stream.
pub(crate) trait Receiver: Downstream + 'static {
    fn has_body(&self) -> bool;

    fn expect_body_of(&self, length: u64);
}

/// The response's side of a stream.
pub(crate) trait Responder: Sized {
    /// Sends the head and `body`, which must be in memory. After an error the response is cut.
    async fn send(
        sending: &mut Sending<'_, Self>,
        body: Body,
        trailers: impl FnOnce(&Sent) -> Headers,
    ) -> io::Result<()>;

    /// The worker has run out of time before there was a response.
    fn cancel(&self);

    /// Tells the client that the response is not whole.
    fn cut(&self);
}

/// One response on its way out.
pub(crate) struct Sending<'a, T> {
    pub stream: &'a T,
    /// Whether the request is a HEAD.
    pub is_head: bool,
    pub delivery: Delivery,
    pub sent: Sent,
}

pub(crate) async fn exchange<S: Service, T: Receiver + Responder>(
    service: &'static S,
    connection: Rc<Connection>,
    incoming: Incoming,
    stream: Rc<T>,
    cutoff: Cutoff,
) {
    connection.requests.update(|count| count + 1);
    let is_head = incoming.head.method == Method::Head;
    let received = Received::on_stream(connection, incoming, stream.has_body());
    if let Ok(Announced::Length(length)) = received.body {
        stream.expect_body_of(length);
    }
    let mut exchange = service.begin(received, Client::new(stream.clone()));

    let reply = cutoff.guard(pin!(service.respond(&mut exchange))).await;
    // The cutoff ends the connection first. An error page about that would blame the client.
    let (Ok(Reply { head, payload, delivery }), false) = (reply, cutoff.has_come()) else {
        stream.cancel();
        return service.finish(&mut exchange, Sent::new(Head::new(UNANSWERED)));
    };
    let mut sending = Sending { stream: &*stream, is_head, delivery, sent: Sent::new(head) };
    let outcome = match payload {
        Payload::Body(body) => {
            let trailers = |sent: &Sent| S::trailers(&mut exchange, sent);
            cutoff.guard(pin!(T::send(&mut sending, body.in_memory(), trailers))).await.flatten()
        }
        Payload::Tunnel(_) => Err(io::Error::other("only HTTP/1 has upgrades")),
        Payload::Close => Err(ErrorKind::ConnectionAborted.into()),
    };
    sending.sent.complete = outcome.is_ok();
    if let Err(error) = outcome {
        tracing::info!("the response was cut: {error}{}", S::context(&exchange));
        // The reset drops what is still queued, so the connection gets a turn to write that first.
        if sending.sent.head_bytes > 0 {
            tokio::task::yield_now().await;
        }
        stream.cut();
    }
    service.finish(&mut exchange, sending.sent);
}
