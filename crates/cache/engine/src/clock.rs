//! The wall clock, by which responses age.

use cache_rules::Millis;

#[inline]
pub(crate) fn now() -> Millis {
    host::unix_time().as_millis() as Millis
}
