//! Purges that reach every instance, over NATS JetStream. It is one thread of the manager.
//!
//! ```text
//! a worker, the shell ─▶ outbox ─▶ sending ─▶ ┌────────┐ ─▶ receiving ─▶ journal ─▶ bookmark
//!                                             │  NATS  │
//!                        Board ◀─ presence ◀▶ └────────┘    (each of them for every zone)
//! ```
//!
//! A received purge gets a local stamp, like one made here. So a repeat costs a miss, order does not
//! matter, and no clocks are compared. Any failure ends the connection, and the next one begins from
//! what is on disk.

mod bookmark;
mod bus;
mod follower;
mod history;
mod member;
pub mod message;
mod presence;
mod queue;
mod receiving;
mod roster;
mod sending;
mod state;

pub use member::Member;
pub use state::Setup;
