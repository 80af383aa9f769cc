//! Putting responses into the cache.

mod batch;
mod draft;
mod fill;
mod refresh;
mod writer;

pub(crate) use batch::chain;
pub(crate) use draft::{Attempt, Draft};
pub(crate) use fill::{Filled, fill};
pub(crate) use refresh::refresh;
