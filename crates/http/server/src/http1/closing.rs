//! What happens to a connection between a response and the next request, or its close.

use std::io::{self, ErrorKind};
use std::pin::Pin;

use settings::{ClientSettings, LingeringClose};
use tokio::io::AsyncWrite;
use tokio::time::timeout;
use wire::Method;

use super::Link;
use crate::request::Request;
use crate::transport::within;

/// Reads and drops a body that nobody wanted. Says whether its end was reached.
pub(super) async fn skip_body(request: &Request, link: &Link) -> bool {
    let settings = &request.location.client;
    let skip = async {
        while within(settings.lingering_timeout, |cx| link.poll_body(cx)).await?.is_some() {}
        io::Result::Ok(())
    };
    matches!(timeout(settings.lingering_time, skip).await, Ok(Ok(())))
}

/// Ends the connection so that the client can tell a whole response from a cut one.
pub(super) async fn close(request: &mut Request, link: &Link, sent: io::Result<()>) {
    request.worker.logs.settle(request).await;
    let settings = &request.location.client;
    if !request.sent.complete {
        if let Err(error) = &sent {
            tracing::info!("the response was cut: {error}{}", request.context());
        }
        let ends_with_close = request.sent.head.length.is_none()
            && !request.sent.chunked
            && request.head.method != Method::Head;
        let gave_up = request.sent.head.status == 444
            || sent.as_ref().is_err_and(|error| error.kind() == ErrorKind::TimedOut);
        if (sent.is_err() && ends_with_close) || (gave_up && settings.reset_timedout_connection) {
            link.stream.borrow().socket().reset_on_close();
        }
        return;
    }
    if let Some(work) =
        request.answer.close_after.take().filter(|_| request.sent.head.length.is_some())
    {
        let _ = timeout(settings.send_timeout, work).await;
    }

    let has_unread =
        !link.body_is_read() || !link.input.borrow().is_empty() || link.pipelined.get();
    let lingers = match settings.lingering_close {
        LingeringClose::Off => false,
        LingeringClose::On => has_unread || link.has_late_request(),
        LingeringClose::Always => true,
    };
    if lingers || request.connection.tls.is_some() {
        let shutdown = |cx: &mut std::task::Context<'_>| {
            Pin::new(&mut *link.stream.borrow_mut()).poll_shutdown(cx)
        };
        if within(settings.lingering_timeout, shutdown).await.is_ok() && lingers {
            let _ = timeout(settings.lingering_time, linger(link, settings)).await;
        }
    }
}

/// Drops what the client still sends: closing on unread input resets the connection, and the reset
/// can overtake the response.
async fn linger(link: &Link, settings: &ClientSettings) {
    // Whoever was streaming the body must not read any further.
    link.begin_body(None);
    loop {
        link.input.borrow_mut().clear();
        if !matches!(within(settings.lingering_timeout, |cx| link.poll_more(cx)).await, Ok(1..)) {
            return;
        }
    }
}
