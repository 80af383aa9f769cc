//! Static files: a path is mapped under `root` or `alias`, then opened off the event loop if need be.

mod failure;
mod index;
mod listing;
mod serve;

pub use failure::log_unless_absent;
pub use serve::content_type;
pub(crate) use serve::serve;
