//! Named blocks of atomics that the master shares with its children.
//!
//! A [`Region`] is an anonymous memory file: nothing in the file system names it, so only a
//! process that was handed its descriptor can reach it. The [`Roster`] is the region in which the
//! master lists its processes for the children to read.

mod block;
mod connections;
mod memory_file;
mod roster;

pub use block::Region;
pub use connections::{ConnectionCounts, Counted, Uncounted};
pub use memory_file::{memory_file, seal};
pub use roster::{Process, Role, Roster};
