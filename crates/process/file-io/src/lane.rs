//! A disk's share of the pool, so that one which hangs keeps no thread from the others.

use std::fmt;
use std::time::Duration;

use tokio::sync::Semaphore;
use tokio::task::{JoinHandle, spawn_local};

use crate::offload;

/// How often a caller that is kept waiting asks whether the disk has been given up on.
const GLANCE: Duration = Duration::from_millis(250);

pub trait Drive {
    /// Work on it may never end.
    fn is_out(&self) -> bool;
    /// Even what the kernel has in memory may take a wait.
    fn is_remote(&self) -> bool;
}

pub struct Lane {
    threads: Semaphore,
    pub(crate) drive: Box<dyn Drive>,
}

/// Work that its caller no longer waits for.
pub struct Stalled<T>(JoinHandle<T>);

impl Lane {
    /// What the pool needs for each lane.
    pub const THREADS: usize = 16;

    pub fn new(drive: impl Drive + 'static) -> Self {
        Self { threads: Semaphore::new(Self::THREADS), drive: Box::new(drive) }
    }
}

impl fmt::Debug for Lane {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Lane").finish_non_exhaustive()
    }
}

/// As [`offload`], which it is without a `lane`. With one, it must be called within a `LocalSet`.
pub async fn offload_on<T: Send + 'static>(
    lane: Option<&'static Lane>,
    work: impl FnOnce() -> T + Send + 'static,
) -> Result<T, Stalled<T>> {
    let Some(lane) = lane else { return Ok(offload(work).await) };
    let task = spawn_local(async move {
        let _thread = lane.threads.acquire().await;
        offload(work).await
    });
    Box::pin(watch(lane, task)).await
}

async fn watch<T>(lane: &Lane, mut task: JoinHandle<T>) -> Result<T, Stalled<T>> {
    loop {
        match tokio::time::timeout(GLANCE, &mut task).await {
            Ok(ended) => return Ok(ended.expect("the work panicked")),
            Err(_) if lane.drive.is_out() => return Err(Stalled(task)),
            Err(_) => {}
        }
    }
}

impl<T: Send + 'static> Stalled<T> {
    /// If the work ever ends, drops its result and runs `last`, both on the pool.
    pub fn then(self, last: impl FnOnce() + Send + 'static) {
        spawn_local(async move {
            let result = self.0.await;
            offload(move || {
                drop(result);
                last();
            })
            .await;
        });
    }
}

impl<T> From<Stalled<T>> for std::io::Error {
    fn from(_: Stalled<T>) -> Self {
        Self::new(std::io::ErrorKind::TimedOut, "its disk is out of service")
    }
}
