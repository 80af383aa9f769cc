//! What passes between two masters while one replaces the other.
//!
//! ```text
//! old master                                         new master (its stdin is the link)
//!     │ ── Listener, Zone, Region, Slots, Peer ... Begin ──▶ │
//!     │ ◀────────────── IndexWanted ──────────────────────── │ for a zone of another layout
//!     │ ─────────────── Index ─────────────────────────────▶ │ loads, starts its children
//!     │ ◀────────────── Ready, or Failed ─────────────────── │ has written the pid file
//!     │ ── Watcher ... ────────────────────────────────────▶ │
//!     │ ── Leaving: the zones and sockets are yours ───────▶ │
//! ```
//!
//! Each also sends a `Peer` for every child it starts, so that all children can wake each other.

mod inheritance;
mod link;
mod successor;

pub use inheritance::Inheritance;
pub use link::{Link, Message};
pub use successor::{Successor, own_path};

/// Set for a master that another has started.
const VARIABLE: &str = "CACHE_MASTER_UPGRADE";
