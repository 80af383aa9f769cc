//! The wall clock, by which responses age.

use std::time::{SystemTime, UNIX_EPOCH};

use cache_rules::Millis;

#[inline]
pub(crate) fn now() -> Millis {
    SystemTime::now().duration_since(UNIX_EPOCH).map_or(0, |since| since.as_millis() as Millis)
}
