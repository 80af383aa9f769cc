//! Closing without losing what was sent.
//!
//! Input for a closed socket draws a reset, which discards all that the client has yet to receive.

use std::cell::RefCell;
use std::future::poll_fn;
use std::io;
use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::{Duration, Instant};

use settings::ClientSettings;
use tokio::io::AsyncWrite;
use tokio::time::timeout;
use wire::Scratch;

use crate::open::Registration;
use crate::transport::{Progress, Stream};

/// Nothing tells us when the kernel's queue shrinks. The wait between looks doubles within these.
const FIRST_LOOK: Duration = Duration::from_millis(10);
const RAREST_LOOK: Duration = Duration::from_secs(1);

/// Ends the output, and drops the input until the client closes its side or has had its chance.
///
/// While output is on its way, only `send_timeout` applies. After that, the limits on lingering
/// do, if the client has sent something or `expects_input`.
pub(crate) async fn linger(
    stream: &RefCell<Stream>,
    registration: &Registration,
    settings: &ClientSettings,
    expects_input: bool,
) {
    let (started, progress) = (Instant::now(), Progress::default());
    let mut closing = Closing { stream, is_shut: false, heard: expects_input.then_some(started) };
    let mut wait = FIRST_LOOK;
    while timeout(wait, poll_fn(|cx| closing.poll(cx))).await.is_err() {
        let read = progress.latest(stream.borrow().socket(), started);
        let left = match closing.heard {
            _ if !closing.is_shut || !progress.is_all_delivered() => {
                settings.send_timeout.saturating_sub(read.elapsed())
            }
            Some(heard) if !registration.is_evicted() => Duration::min(
                settings.lingering_timeout.saturating_sub(heard.max(read).elapsed()),
                settings.lingering_time.saturating_sub(read.elapsed()),
            ),
            _ => Duration::ZERO,
        };
        if left.is_zero() {
            return;
        }
        wait = left.min(wait * 2).min(RAREST_LOOK);
    }
}

struct Closing<'a> {
    stream: &'a RefCell<Stream>,
    is_shut: bool,
    heard: Option<Instant>,
}

impl Closing<'_> {
    /// Ready when the input has ended.
    fn poll(&mut self, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        let mut stream = self.stream.borrow_mut();
        self.is_shut = self.is_shut || Pin::new(&mut *stream).poll_shutdown(cx)?.is_ready();
        while ready!(stream.poll_recv(cx, &mut Scratch::large()))? > 0 {
            self.heard = Some(Instant::now());
        }
        Poll::Ready(Ok(()))
    }
}
