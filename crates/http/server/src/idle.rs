//! The timer of a connection that waits for its next request.

use std::pin::Pin;
use std::task::{Context, Poll};
use std::time::Instant;

use tokio::task::coop::unconstrained;
use tokio::time::Sleep;

/// A deadline that every request moves. The runtime's timer is only touched when it would fire
/// too late, or has fired too early. It must be polled from one task.
#[derive(Default)]
pub struct IdleTimer(Option<Pin<Box<Sleep>>>);

impl IdleTimer {
    /// Has the task woken no later than `deadline`.
    #[inline]
    pub fn wake_at(&mut self, cx: &mut Context<'_>, deadline: Instant) {
        if self.poll_until(cx, deadline).is_ready() {
            cx.waker().wake_by_ref();
        }
    }

    #[inline]
    pub fn poll_until(&mut self, cx: &mut Context<'_>, deadline: Instant) -> Poll<()> {
        let deadline = deadline.into();
        match &mut self.0 {
            Some(sleep) if sleep.deadline() <= deadline && !sleep.is_elapsed() => Poll::Pending,
            timer => {
                let sleep = timer.insert(Box::pin(tokio::time::sleep_until(deadline)));
                // Out of budget, it would return without setting the timer.
                Pin::new(&mut unconstrained(sleep)).poll(cx)
            }
        }
    }
}
