//! The zone's data structures, each reached through the guard of its lock.
//!
//! A process holds at most one shard at a time, and may take the pool while it does.

mod audit;
mod list;
mod pool;
mod repair;
mod shard;

pub(crate) use shard::Shard;
