//! The laws of the cache, one to a file, where its features meet.

mod bounded;
mod fallback;
mod forward;
mod once;
mod private;
mod purged;
mod scenes;
#[allow(dead_code, reason = "the tests of caching use the rest")]
#[path = "../caching/support.rs"]
mod support;
mod tidy;
mod whole;
