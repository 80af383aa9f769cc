//! One stream: a request and its response.

use std::io::{self, ErrorKind};
use std::pin::pin;
use std::rc::Rc;

use h2::Reason;
use wire::http2::Incoming;
use wire::{Head, Method};

use super::send::Sending;
use super::stream::RequestStream;
use crate::client::Client;
use crate::connection::Connection;
use crate::cutoff::{Cutoff, UNANSWERED};
use crate::received::{Announced, Received};
use crate::reply::{Payload, Reply, Sent};
use crate::service::Service;

pub(super) async fn run<S: Service>(
    service: &'static S,
    connection: Rc<Connection>,
    incoming: Incoming,
    stream: Rc<RequestStream>,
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
        return service.finish(&mut exchange, Sent::new(Head::new(UNANSWERED)));
    };
    let mut sending = Sending { stream: &stream, is_head, delivery, sent: Sent::new(head) };
    let outcome = match payload {
        Payload::Body(body) => {
            let trailers = |sent: &Sent| S::trailers(&mut exchange, sent);
            cutoff.guard(pin!(sending.response(body.in_memory(), trailers))).await.flatten()
        }
        Payload::Tunnel(_) => Err(io::Error::other("HTTP/2 has no upgrades")),
        Payload::Close => Err(ErrorKind::ConnectionAborted.into()),
    };
    sending.sent.complete = outcome.is_ok();
    if let Err(error) = outcome {
        tracing::info!("the response was cut: {error}{}", S::context(&exchange));
        // The reset drops what is still queued, so the connection gets a turn to write that first.
        tokio::task::yield_now().await;
        stream.responder.borrow_mut().send_reset(Reason::INTERNAL_ERROR);
    }
    service.finish(&mut exchange, sending.sent);
}
