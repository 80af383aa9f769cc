//! Putting responses into the cache, and reading them while they are on their way.

mod batch;
mod draft;
mod fill;
mod renewal;
mod resume;
mod stream;
mod tail;
mod writer;

pub(crate) use draft::Draft;
pub(crate) use fill::{Fill, Filled};
pub(crate) use renewal::renew;
pub(crate) use resume::{Breakage, Resuming, longest_silence};
pub(crate) use tail::{Rescue, Resumption, Tail, read_prefix};
