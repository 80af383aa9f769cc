//! Caching decisions as pure functions.

mod status;

pub use status::{Reason, Status};
