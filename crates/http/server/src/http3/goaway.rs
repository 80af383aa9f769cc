//! Ending a connection in two steps, so that requests that are on their way are still served.

use std::time::{Duration, Instant};

/// How long a client has to hear of the first step.
const NOTICE: Duration = Duration::from_secs(1);
/// The highest number that a request's stream can have.
const LAST_STREAM: u64 = (1 << 62) - 4;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Goaway {
    NotSent,
    /// The client is to begin no more requests. Those that arrive until then are served.
    Announced(Instant),
    Final,
}

impl Goaway {
    /// Takes the next step if it is due, and returns the stream to name in a GOAWAY frame.
    pub fn advance(
        &mut self,
        now: Instant,
        is_spent: impl FnOnce() -> bool,
        next_stream: u64,
    ) -> Option<u64> {
        match *self {
            Self::NotSent if is_spent() => {
                *self = Self::Announced(now + NOTICE);
                Some(LAST_STREAM)
            }
            Self::Announced(until) if until <= now => self.finish(next_stream),
            _ => None,
        }
    }

    /// Takes the last step now, unless it has been taken.
    pub fn finish(&mut self, next_stream: u64) -> Option<u64> {
        (std::mem::replace(self, Self::Final) != Self::Final).then_some(next_stream)
    }

    pub fn due(self) -> Option<Instant> {
        match self {
            Self::Announced(until) => Some(until),
            Self::NotSent | Self::Final => None,
        }
    }
}
