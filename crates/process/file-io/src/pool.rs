//! The way to the threads that may block.

/// Runs `work` on the runtime's blocking pool. It runs to its end even if the future is dropped.
pub async fn offload<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> T {
    match tokio::task::spawn_blocking(work).await {
        Ok(value) => value,
        Err(error) => match error.try_into_panic() {
            Ok(panic) => std::panic::resume_unwind(panic),
            // Only a runtime that is shutting down cancels the work, and it drops this task next.
            Err(_) => std::future::pending().await,
        },
    }
}
