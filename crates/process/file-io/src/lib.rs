//! File access that never blocks the event loop.
//!
//! Each operation first asks the kernel to answer from memory (`RESOLVE_CACHED`, `RWF_NOWAIT`),
//! and goes to the thread pool only when the kernel would have to wait for the device.

mod batch;
mod file;
mod lane;
mod open;
mod pool;
mod priority;
mod spool;

pub use batch::offload_batched;
pub use file::{FileSlice, SharedFile, WeakFile, truncated, try_read_at};
pub use lane::{Drive, Lane, Stalled, offload_on};
pub use open::{metadata, open, real_path, try_real_path};
pub use pool::{in_background, offload};
pub use priority::defer_to_event_loop;
pub use spool::{Spool, create_unnamed};
