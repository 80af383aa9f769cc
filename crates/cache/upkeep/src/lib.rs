//! The two programs that keep a zone and its directory in line with each other.
//!
//! ```text
//! manager   woken at a limit ─▶ evict · expire · sweep purges · notice `rm` · clear up after the dead
//! loader    walk the disk ─▶ add what the index lacks ─▶ drop what the disk lacks ─▶ exit
//! ```
//!
//! Each is one thread that does blocking I/O in paced batches, taking the caches in turn. Its
//! `step` does what is due and says how long to wait, and the program listens to its channel meanwhile.
//! A zone with several disks has threads for each instead, as any of them may hang.

mod batch;
mod cache;
mod loader;
mod manager;
mod scan;
mod temporaries;

pub use loader::Loader;
pub use manager::Manager;
