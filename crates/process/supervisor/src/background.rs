//! Work that waits for something outside the process, such as a name server or a network file
//! system. It gets a thread of its own, so that the master's loop goes on meanwhile.

use std::io::{self, PipeReader};
use std::os::fd::{AsFd, BorrowedFd};
use std::sync::mpsc::{self, Receiver, TryRecvError};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow};

/// A job may wait for ever, so after this long a newer request for it takes its place.
const PATIENCE: Duration = Duration::from_secs(2);

/// Dropping it leaves the thread to finish unheard. Its descriptor is ready once the thread has ended.
pub struct Job<T> {
    outcome: Receiver<Result<T>>,
    ended: PipeReader,
    started: Instant,
}

impl<T: Send + 'static> Job<T> {
    pub fn start(work: impl FnOnce() -> Result<T> + Send + 'static) -> Result<Self> {
        let (ended, running) = io::pipe().context("cannot make a pipe")?;
        let (sender, outcome) = mpsc::channel();
        let run = move || {
            // Also in a panic, the pipe closes last.
            let (_running, sender) = (running, sender);
            let _ = sender.send(work());
        };
        // As much stack as the main thread, which does the same work at the start.
        let thread = std::thread::Builder::new().stack_size(8 << 20);
        thread.spawn(run).context("cannot start a thread")?;
        Ok(Self { outcome, ended, started: Instant::now() })
    }

    /// The outcome, once there is one.
    pub fn take(&self) -> Option<Result<T>> {
        match self.outcome.try_recv() {
            Ok(outcome) => Some(outcome),
            Err(TryRecvError::Empty) => None,
            Err(TryRecvError::Disconnected) => Some(Err(anyhow!("a thread of the master failed"))),
        }
    }

    /// From when on it may be given up for a newer one.
    pub fn overdue_at(&self) -> Instant {
        self.started + PATIENCE
    }
}

impl<T> AsFd for Job<T> {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.ended.as_fd()
    }
}
