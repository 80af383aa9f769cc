//! What is told of one request.

use std::net::IpAddr;
use std::time::Duration;

use serde::{Deserialize, Serialize};

/// No event takes more bytes.
pub(crate) const LONGEST: usize = 5632;
const LONGEST_KEY: usize = 4096;
const LONGEST_URI: usize = 1024;
const LONGEST_NAME: usize = 128;

/// Everything is by name, so that it means the same under any configuration. Text that a request
/// does not have is empty.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Event<'a> {
    /// When it ended, since 1970.
    pub time: Duration,
    pub client: Option<IpAddr>,
    pub method: &'a [u8],
    pub uri: &'a [u8],
    pub zone: &'a [u8],
    pub key: &'a [u8],
    /// `$upstream_cache_status`.
    pub status: &'a str,
    pub reason: &'a str,
    pub code: u16,
    /// Of the body that was sent.
    pub bytes: u64,
    pub duration: Duration,
    /// `None` if no origin was asked.
    pub origin_duration: Option<Duration>,
    pub origin_bytes: u64,
    /// The worker made it for itself: for a slice, a refresh or `auth_request`.
    pub is_subrequest: bool,
}

impl<'a> Event<'a> {
    /// The key, or for want of one the URI.
    pub fn name(&self) -> &'a [u8] {
        if self.key.is_empty() { self.uri } else { self.key }
    }

    /// Cuts what is too long, and returns the part of `room` that it has used.
    pub(crate) fn encode(self, room: &mut [u8; LONGEST]) -> &[u8] {
        let cut = |text: &'a [u8], most: usize| &text[..text.len().min(most)];
        let event = Self {
            method: cut(self.method, LONGEST_NAME),
            uri: cut(self.uri, LONGEST_URI),
            zone: cut(self.zone, LONGEST_NAME),
            key: cut(self.key, LONGEST_KEY),
            ..self
        };
        let used = bincode::serde::encode_into_slice(event, room, bincode::config::standard());
        &room[..used.unwrap_or_default()]
    }

    pub(crate) fn decode(bytes: &'a [u8]) -> Option<Self> {
        let limited = bincode::config::standard().with_limit::<{ 2 * LONGEST }>();
        bincode::serde::borrow_decode_from_slice(bytes, limited).ok().map(|(event, _)| event)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_largest_event_fits() {
        let text = &[0xff; 10_000];
        let event = Event {
            time: Duration::MAX,
            client: Some([0xffff_u16; 8].into()),
            method: text,
            uri: text,
            zone: text,
            key: text,
            status: "REVALIDATED",
            reason: "too-many-variants",
            code: u16::MAX,
            bytes: u64::MAX,
            duration: Duration::MAX,
            origin_duration: Some(Duration::MAX),
            origin_bytes: u64::MAX,
            is_subrequest: true,
        };
        let mut room = [0; LONGEST];
        let read = Event::decode(event.encode(&mut room)).unwrap();
        assert_eq!((read.key.len(), read.uri.len()), (LONGEST_KEY, LONGEST_URI));
        assert_eq!(Event { method: text, uri: text, zone: text, key: text, ..read }, event);
    }
}
