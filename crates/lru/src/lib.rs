#![doc = include_str!("../README.md")]
#![forbid(unsafe_code)]
#![deny(missing_docs)]

mod builder;
mod cache;
mod clock;
mod outcome;
mod table;

pub use builder::Builder;
pub use cache::Lru;
pub use clock::{Clock, MonotonicClock};
pub use outcome::{Displaced, Lookup};
