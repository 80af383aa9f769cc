use wire::{Head, Headers};

use crate::Millis;

/// A request and the origin's answer to it.
pub struct Exchange<'a> {
    pub key: &'a [u8],
    pub request: &'a Headers,
    pub response: &'a Head,
    pub sent: Millis,
    pub received: Millis,
}
