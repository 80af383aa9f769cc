//! The channel: one `SOCK_SEQPACKET` socketpair per child, and what a child builds from it.
//!
//! ```text
//!  master ── Command (+ a descriptor) ──▶ ┌────────────┐
//!  master ◀─────────── Report ─────────── │ socketpair │ ◀──▶ the child's Inbox
//!  other children ── Command::Wake ─────▶ └────────────┘
//! ```
//!
//! The child's end is its standard input. The master sends the configuration and every descriptor
//! that the child needs, then [`Command::Start`]. Each other child holds a copy of the master's
//! end, and uses it only to wake this one.

mod child;
mod inbox;
mod logs;
mod message;
mod outbox;
pub mod packet;
mod peers;
mod privileges;
mod snapshot;

pub use child::{Child, Regions, main};
pub use inbox::{Event, Inbox, child_signals};
pub use message::{Command, Peer, Report, decode, encode};
pub use outbox::Outbox;
pub use peers::Peers;
pub use shared_counters::Role;
pub use snapshot::write_snapshot;
