//! The zone's data structures, each reached through the guard of its lock.
//!
//! A process holds at most one shard at a time, and may take the pool while it does.

mod audit;
mod claims;
mod list;
mod pool;
mod repair;
mod shard;
mod totals;

pub(crate) use shard::Shard;
pub use totals::Disk;
