//! A limit on waiting for a peer, be it a client or an origin.

use std::future::poll_fn;
use std::io;
use std::task::{Context, Poll};
use std::time::Duration;

/// Polls `operation` for at most `limit`. No timer is set unless it has to wait.
pub async fn within<T>(
    limit: Duration,
    mut operation: impl FnMut(&mut Context<'_>) -> Poll<io::Result<T>>,
) -> io::Result<T> {
    if let Poll::Ready(result) = poll_fn(|cx| Poll::Ready(operation(cx))).await {
        return result;
    }
    let waiting = Box::pin(tokio::time::timeout(limit, poll_fn(operation)));
    waiting.await.unwrap_or_else(|_| Err(io::ErrorKind::TimedOut.into()))
}
