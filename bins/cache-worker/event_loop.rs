//! The worker's threads: the event loop, a pool for disk work, and the error log's writer.

use std::time::Duration;

use anyhow::{Context, Result};
use tokio::task::LocalSet;

/// Enough that a few reads from a slow disk do not hold up all others.
const DISK_THREADS: usize = 16;
const DISK_THREAD_STACK: usize = 512 << 10;
/// How long a fast shutdown waits for each kind of log to be written.
pub const LOG_PATIENCE: Duration = Duration::from_millis(500);

/// Runs `work`, and abandons whatever tasks it leaves. So many disks have `lanes` of their own.
pub fn run(lanes: usize, work: impl Future<Output = Result<()>>) -> Result<()> {
    error_log::write_in_background().context("cannot start the error log's thread")?;
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .max_blocking_threads(DISK_THREADS + lanes * file_io::Lane::THREADS)
        .thread_stack_size(DISK_THREAD_STACK)
        .thread_name("disk")
        .on_thread_start(file_io::defer_to_event_loop)
        .build()
        .context("cannot start the event loop")?;
    let tasks = LocalSet::new();
    let outcome = tasks.block_on(&runtime, work);
    // Unwinding thousands of connections, or waiting for a slow disk, would only delay the exit.
    std::mem::forget(tasks);
    runtime.shutdown_background();
    error_log::flush(LOG_PATIENCE);
    outcome
}
