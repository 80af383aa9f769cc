//! One stream: a request and its response.

use std::io::{self, ErrorKind};
use std::rc::Rc;
use std::time::Instant;

use bytes::Bytes;
use h2::server::SendResponse;
use h2::{Reason, RecvStream};
use wire::Method;
use wire::http1::Framing;
use wire::http1::request::RequestHead;

use super::convert;
use super::send::Sending;
use super::stream::RequestStream;
use crate::client::Client;
use crate::connection::Connection;
use crate::received::{Announced, Flaw, Received, screen};
use crate::reply::{Payload, Reply, Sent};
use crate::service::Service;

pub(super) async fn run<S: Service>(
    service: &'static S,
    connection: Rc<Connection>,
    incoming: http::Request<RecvStream>,
    responder: SendResponse<Bytes>,
) {
    let (head, body) = {
        let (parts, body) = incoming.into_parts();
        (convert::request(&parts), body)
    };
    connection.requests.update(|count| count + 1);
    let is_head = head.method == Method::Head;
    let received = receive(connection, head, !body.is_end_stream());
    let stream = Rc::new(RequestStream::new(body, responder));
    let mut exchange = service.begin(received, Client::new(stream.clone()));

    let Reply { head, payload, delivery } = service.respond(&mut exchange).await;
    let mut sending = Sending { stream: &stream, is_head, delivery, sent: Sent::new(head) };
    let outcome = match payload {
        Payload::Body(body) => {
            sending.response(body.in_memory(), |sent| S::trailers(&mut exchange, sent)).await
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

fn receive(connection: Rc<Connection>, mut head: RequestHead, has_body: bool) -> Received {
    let head_length = head.line().len() + head.headers.as_bytes().len();
    let body = screen(&mut head, &connection.server.head).and_then(|()| {
        Ok(match head.framing().map_err(Flaw::Fields)? {
            Framing::Length(length) => Announced::Length(length),
            _ if has_body => Announced::UnknownLength,
            _ => Announced::Nothing,
        })
    });
    Received { connection, head, body, head_length, started: Instant::now(), pipelined: false }
}
