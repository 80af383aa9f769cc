//! What happens to a connection between a response and the next request, or its close.

use std::future::poll_fn;
use std::io::{self, ErrorKind};
use std::pin::{Pin, pin};
use std::task::Poll;

use settings::{ClientSettings, LingeringClose};
use tokio::io::AsyncWrite;
use tokio::time::timeout;

use super::send::Sending;
use super::session::Session;
use crate::linger::linger;
use crate::transport::{undelivered, within};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Ending {
    KeepAlive,
    /// The response is whole, and the last.
    Close,
    /// The response is cut or missing, and a plain close shows that.
    Cut,
    Reset,
}

impl Ending {
    /// Chooses so that the client can tell a whole response from a cut one.
    #[inline]
    pub fn of(sending: &Sending<'_>, outcome: &io::Result<()>) -> Self {
        let Sending { request, delivery, sent, .. } = sending;
        if sent.complete {
            return if sent.keep_alive { Self::KeepAlive } else { Self::Close };
        }
        let ends_with_close = sent.head.length.is_none() && !sent.chunked && !request.is_head;
        let gave_up = sent.head.status == 444
            || outcome.as_ref().is_err_and(|error| error.kind() == ErrorKind::TimedOut);
        let resets = (outcome.is_err() && ends_with_close)
            || (gave_up && delivery.settings.reset_timedout_connection);
        if resets { Self::Reset } else { Self::Cut }
    }
}

/// Reads and drops a body that nobody wanted. Says whether its end was reached.
pub(super) async fn skip_body(session: &Session, settings: &ClientSettings) -> bool {
    let skip = async {
        while within(settings.lingering_timeout, |cx| session.poll_body(cx)).await?.is_some() {}
        io::Result::Ok(())
    };
    matches!(timeout(settings.lingering_time, skip).await, Ok(Ok(())))
}

/// Puts the close off until `work` is done. What `is_held_back` for the close does not wait with it.
pub(super) async fn after(work: impl Future<Output = ()>, session: &Session, is_held_back: bool) {
    let mut work = pin!(work);
    if poll_fn(|cx| Poll::Ready(work.as_mut().poll(cx))).await.is_pending() {
        if is_held_back {
            session.stream.borrow().socket().push();
        }
        work.await;
    }
}

/// Closes after a whole response. A client that did not ask for that `may_send_more` at any time.
pub(super) async fn close(session: &Session, settings: &ClientSettings, may_send_more: bool) {
    let has_unread =
        !session.body_is_read() || !session.input.borrow().is_empty() || session.pipelined.get();
    let expects_input = match settings.lingering_close {
        LingeringClose::Off => false,
        LingeringClose::On => has_unread || session.has_late_request(),
        LingeringClose::Always => true,
    };
    if expects_input || (may_send_more && is_delivering(session, settings)) {
        // Whoever was streaming the body must not read any further.
        session.begin_body(None);
        linger(&session.stream, &session.registration, settings, expects_input).await;
    } else if session.connection.tls.is_some() {
        let shutdown = |cx: &mut std::task::Context<'_>| {
            Pin::new(&mut *session.stream.borrow_mut()).poll_shutdown(cx)
        };
        let _ = within(settings.lingering_timeout, shutdown).await;
    }
}

/// Closes a connection that no request has come on since the one with these settings, if any.
pub(super) async fn close_idle(session: &Session, last: Option<&ClientSettings>) {
    match last.filter(|settings| is_delivering(session, settings)) {
        Some(settings) => linger(&session.stream, &session.registration, settings, false).await,
        None => session.close_idle(),
    }
}

/// Whether the last response is still on its way, and lingering may protect it.
fn is_delivering(session: &Session, settings: &ClientSettings) -> bool {
    settings.lingering_close != LingeringClose::Off
        && undelivered(session.stream.borrow().socket()) > 0
}
