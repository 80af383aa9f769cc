//! A thread that does the writing, so that a stalled disk, pipe or journal does not stall the caller.

use std::collections::VecDeque;
use std::io;
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

/// Lines are dropped while this much is waiting.
const MOST_BYTES: usize = 1 << 20;
/// While the log keeps up, a line is written before the response that it explains is sent. One that
/// is behind is not waited for at all.
const PATIENCE: Duration = Duration::from_millis(1);

struct Backlog {
    /// How long a line is waited for. `None` until there is a writer.
    patience: Option<Duration>,
    writes: VecDeque<(usize, Box<dyn FnOnce() + Send>)>,
    /// Of the lines that are waiting or being written.
    bytes: usize,
    dropped: u64,
}

static BACKLOG: Mutex<Backlog> =
    Mutex::new(Backlog { patience: None, writes: VecDeque::new(), bytes: 0, dropped: 0 });
static ADDED: Condvar = Condvar::new();
static EMPTIED: Condvar = Condvar::new();

/// From now on a thread writes this process's lines. Call [`flush`] before exiting.
pub fn write_in_background() -> io::Result<()> {
    write_in_background_within(PATIENCE)
}

/// Likewise, for a process that can wait `patience` for each line while the log keeps up.
pub fn write_in_background_within(patience: Duration) -> io::Result<()> {
    std::thread::Builder::new().name("error log".into()).spawn(write_for_ever)?;
    lock().patience = Some(patience);
    Ok(())
}

/// Waits until every line is written, but no longer than `patience`.
pub fn flush(patience: Duration) {
    drop(EMPTIED.wait_timeout_while(lock(), patience, |backlog| backlog.bytes > 0));
}

/// Has a line of `len` bytes written by `write`.
pub(crate) fn submit(len: usize, write: impl FnOnce() + Send + 'static) {
    let mut backlog = lock();
    let Some(patience) = backlog.patience else {
        drop(backlog);
        return write();
    };
    if backlog.bytes + len > MOST_BYTES {
        backlog.dropped += 1;
        return;
    }
    let keeps_up = backlog.bytes == 0;
    backlog.bytes += len;
    backlog.writes.push_back((len, Box::new(write)));
    drop(backlog);
    if keeps_up {
        ADDED.notify_one();
        flush(patience);
    }
}

fn write_for_ever() {
    let mut backlog = lock();
    loop {
        let Some((len, write)) = backlog.writes.pop_front() else {
            EMPTIED.notify_all();
            backlog = ADDED.wait(backlog).unwrap_or_else(PoisonError::into_inner);
            continue;
        };
        let dropped =
            if backlog.writes.is_empty() { std::mem::take(&mut backlog.dropped) } else { 0 };
        drop(backlog);
        write();
        if dropped > 0 {
            tracing::error!("the error log did not keep up, and {dropped} lines were dropped");
        }
        backlog = lock();
        backlog.bytes -= len;
    }
}

fn lock() -> MutexGuard<'static, Backlog> {
    BACKLOG.lock().unwrap_or_else(PoisonError::into_inner)
}
