//! HTTP dates, as seconds since the epoch.

use std::cell::RefCell;
use std::io::Write;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

/// The last second of the year 9999, after which the format has no room.
const LATEST: i64 = 253_402_300_799;

/// The wall clock.
#[inline]
pub fn now() -> i64 {
    SystemTime::now().duration_since(UNIX_EPOCH).map_or(0, |since| since.as_secs() as i64)
}

/// Reads any of the three forms of RFC 9110, 5.6.7.
pub fn parse(text: &[u8]) -> Option<i64> {
    let time = httpdate::parse_http_date(str::from_utf8(text).ok()?).ok()?;
    Some(time.duration_since(UNIX_EPOCH).ok()?.as_secs() as i64)
}

/// Appends `Sun, 06 Nov 1994 08:49:37 GMT`. Times that the format cannot hold are clamped.
pub fn push(out: &mut Vec<u8>, seconds: i64) {
    let time = UNIX_EPOCH + Duration::from_secs(seconds.clamp(0, LATEST) as u64);
    // Writing to a `Vec` cannot fail.
    let _ = write!(out, "{}", httpdate::HttpDate::from(time));
}

/// The present time in one format, which is worked out once a second.
pub struct PerSecond {
    format: fn(&mut Vec<u8>, i64),
    last: RefCell<(i64, Vec<u8>)>,
}

impl PerSecond {
    pub const fn new(format: fn(&mut Vec<u8>, i64)) -> Self {
        Self { format, last: RefCell::new((0, Vec::new())) }
    }

    #[inline]
    pub fn push(&self, out: &mut Vec<u8>) {
        let now = now();
        let (second, text) = &mut *self.last.borrow_mut();
        if *second != now {
            *second = now;
            text.clear();
            (self.format)(text, now);
        }
        out.extend_from_slice(text);
    }
}
