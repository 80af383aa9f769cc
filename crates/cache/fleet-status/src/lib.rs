//! What the manager, which talks to the fleet, tells the other processes of an instance.
//!
//! ```text
//!                      ┌─▶ Gate    a worker: may a stored entry be served?
//! manager ──▶ Board ───┤
//!        (shared words)└─▶ Status  metrics, the dashboard, `fleet` and `purge --wait`
//! ```

mod board;
mod status;

pub use board::{Board, Count, Gate, now};
pub use status::{Instance, Report, Status};
