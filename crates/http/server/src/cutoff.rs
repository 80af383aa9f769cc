//! Ending the requests that a worker cannot wait for, so that they are still logged.

use std::cell::Cell;
use std::future::poll_fn;
use std::io::{self, ErrorKind};
use std::pin::Pin;
use std::task::Poll;

/// For a request that had no response yet. nginx logs the same.
pub(crate) const UNANSWERED: u16 = 499;

/// Whether the worker is about to exit. Busy connections are woken when that changes.
#[derive(Clone, Copy)]
pub(crate) struct Cutoff(pub &'static Cell<bool>);

impl Cutoff {
    #[inline]
    pub fn has_come(self) -> bool {
        self.0.get()
    }

    /// Runs `work`, or fails once the cutoff has come. The innermost of several guards acts first.
    #[inline]
    pub fn guard<F: Future>(
        self,
        mut work: Pin<&mut F>,
    ) -> impl Future<Output = io::Result<F::Output>> {
        poll_fn(move |cx| match work.as_mut().poll(cx) {
            Poll::Pending if self.has_come() => Poll::Ready(Err(io::Error::new(
                ErrorKind::ConnectionAborted,
                "the worker is shutting down",
            ))),
            polled => polled.map(Ok),
        })
    }
}
