//! What the health checks have found, in memory that all processes share.
//!
//! ```text
//! the worker with the Lease ── probes ──▶ a Board for each check ─┬─▶ every worker's balancer
//!                                                                 └─▶ report: status, metrics
//! ```
//!
//! The master keeps the memory, so the findings outlive workers and reloads. There is no lock.

mod board;
mod lease;
mod report;
mod standing;

pub use board::{Board, Entry, Tag};
pub use lease::Lease;
pub use report::{ServerHealth, report};
pub use standing::State;

/// Milliseconds on a clock that all processes share.
pub fn now_ms() -> u64 {
    let now = rustix::time::clock_gettime(rustix::time::ClockId::Monotonic);
    now.tv_sec as u64 * 1000 + now.tv_nsec as u64 / 1_000_000
}
