//! What happens to a connection between a response and the next request, or its close.

use std::io::{self, ErrorKind};
use std::pin::Pin;

use settings::{ClientSettings, LingeringClose};
use tokio::io::AsyncWrite;
use tokio::time::timeout;

use super::send::Sending;
use super::session::Session;
use crate::transport::within;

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

pub(super) async fn close(session: &Session, settings: &ClientSettings, ending: Ending) {
    match ending {
        Ending::Cut => return,
        Ending::Reset => return session.stream.borrow().socket().reset_on_close(),
        Ending::KeepAlive | Ending::Close => {}
    }
    let has_unread =
        !session.body_is_read() || !session.input.borrow().is_empty() || session.pipelined.get();
    let lingers = match settings.lingering_close {
        LingeringClose::Off => false,
        LingeringClose::On => has_unread || session.has_late_request(),
        LingeringClose::Always => true,
    };
    if lingers || session.connection.tls.is_some() {
        let shutdown = |cx: &mut std::task::Context<'_>| {
            Pin::new(&mut *session.stream.borrow_mut()).poll_shutdown(cx)
        };
        if within(settings.lingering_timeout, shutdown).await.is_ok() && lingers {
            let _ = timeout(settings.lingering_time, linger(session, settings)).await;
        }
    }
}

/// Drops what the client still sends: closing on unread input resets the connection, and the reset
/// can overtake the response.
async fn linger(session: &Session, settings: &ClientSettings) {
    // Whoever was streaming the body must not read any further.
    session.begin_body(None);
    loop {
        session.input.borrow_mut().clear();
        if !matches!(within(settings.lingering_timeout, |cx| session.poll_more(cx)).await, Ok(1..))
        {
            return;
        }
    }
}
