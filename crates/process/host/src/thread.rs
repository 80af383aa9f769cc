//! Threads for work that a disk may never let end.

use std::io;
use std::sync::mpsc::{Receiver, sync_channel};
use std::thread::Builder;
use std::time::Duration;

use crate::replacement;

const STACK: usize = 512 << 10;

/// Runs `work` beside the caller.
pub fn spawn(name: &str, work: impl FnOnce() + Send + 'static) -> io::Result<()> {
    match replacement() {
        Some(host) => {
            host.spawn_blocking(Box::new(work));
            Ok(())
        }
        None => Builder::new().name(name.into()).stack_size(STACK).spawn(work).map(drop),
    }
}

/// Work whose caller can stop waiting for it.
pub struct Task<T>(Receiver<T>);

impl<T: Send + 'static> Task<T> {
    /// A host that stands in for the machine has no disk that hangs, so there it is done at once.
    pub fn start(work: impl FnOnce() -> T + Send + 'static) -> io::Result<Self> {
        let (sender, result) = sync_channel(1);
        let work = move || drop(sender.send(work()));
        match replacement() {
            Some(_) => work(),
            None => spawn("disk", work)?,
        }
        Ok(Self(result))
    }

    /// Its result, if that comes within `patience`.
    pub fn wait(&self, patience: Duration) -> Option<T> {
        self.0.recv_timeout(patience).ok()
    }
}
