//! The way to the threads that may block.

/// Runs `work` on the runtime's blocking pool. It runs to its end even if the future is dropped.
pub async fn offload<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> T {
    if let Some(host) = host::replacement() {
        let (sender, result) = tokio::sync::oneshot::channel();
        host.spawn_blocking(Box::new(move || drop(sender.send(work()))));
        return result.await.expect("the work panicked");
    }
    match tokio::task::spawn_blocking(work).await {
        Ok(value) => value,
        Err(error) => match error.try_into_panic() {
            Ok(panic) => std::panic::resume_unwind(panic),
            // Only a runtime that is shutting down cancels the work, and it drops this task next.
            Err(_) => std::future::pending().await,
        },
    }
}

/// As [`offload`], when nobody waits for the result.
pub fn in_background(work: impl FnOnce() + Send + 'static) {
    match (host::replacement(), tokio::runtime::Handle::try_current()) {
        (Some(host), _) => host.spawn_blocking(Box::new(work)),
        (None, Ok(runtime)) => drop(runtime.spawn_blocking(work)),
        (None, Err(_)) => work(),
    }
}
