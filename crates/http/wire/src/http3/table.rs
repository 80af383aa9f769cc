//! The fields that QPACK refers to by number.

use std::collections::VecDeque;

/// The most that a client may keep in the dynamic table.
pub const CAPACITY: usize = 4096;
/// What an entry counts for besides its name and value.
pub const OVERHEAD: usize = 32;

/// RFC 9204, appendix A.
#[rustfmt::skip]
pub static STATIC: [(&str, &str); 99] = [
    (":authority", ""), (":path", "/"), ("age", "0"), ("content-disposition", ""),
    ("content-length", "0"), ("cookie", ""), ("date", ""), ("etag", ""), ("if-modified-since", ""),
    ("if-none-match", ""), ("last-modified", ""), ("link", ""), ("location", ""), ("referer", ""),
    ("set-cookie", ""), (":method", "CONNECT"), (":method", "DELETE"), (":method", "GET"),
    (":method", "HEAD"), (":method", "OPTIONS"), (":method", "POST"), (":method", "PUT"),
    (":scheme", "http"), (":scheme", "https"), (":status", "103"), (":status", "200"),
    (":status", "304"), (":status", "404"), (":status", "503"), ("accept", "*/*"),
    ("accept", "application/dns-message"), ("accept-encoding", "gzip, deflate, br"),
    ("accept-ranges", "bytes"), ("access-control-allow-headers", "cache-control"),
    ("access-control-allow-headers", "content-type"), ("access-control-allow-origin", "*"),
    ("cache-control", "max-age=0"), ("cache-control", "max-age=2592000"),
    ("cache-control", "max-age=604800"), ("cache-control", "no-cache"),
    ("cache-control", "no-store"), ("cache-control", "public, max-age=31536000"),
    ("content-encoding", "br"), ("content-encoding", "gzip"),
    ("content-type", "application/dns-message"), ("content-type", "application/javascript"),
    ("content-type", "application/json"), ("content-type", "application/x-www-form-urlencoded"),
    ("content-type", "image/gif"), ("content-type", "image/jpeg"), ("content-type", "image/png"),
    ("content-type", "text/css"), ("content-type", "text/html; charset=utf-8"),
    ("content-type", "text/plain"), ("content-type", "text/plain;charset=utf-8"),
    ("range", "bytes=0-"), ("strict-transport-security", "max-age=31536000"),
    ("strict-transport-security", "max-age=31536000; includesubdomains"),
    ("strict-transport-security", "max-age=31536000; includesubdomains; preload"),
    ("vary", "accept-encoding"), ("vary", "origin"), ("x-content-type-options", "nosniff"),
    ("x-xss-protection", "1; mode=block"), (":status", "100"), (":status", "204"),
    (":status", "206"), (":status", "302"), (":status", "400"), (":status", "403"),
    (":status", "421"), (":status", "425"), (":status", "500"), ("accept-language", ""),
    ("access-control-allow-credentials", "FALSE"), ("access-control-allow-credentials", "TRUE"),
    ("access-control-allow-headers", "*"), ("access-control-allow-methods", "get"),
    ("access-control-allow-methods", "get, post, options"),
    ("access-control-allow-methods", "options"),
    ("access-control-expose-headers", "content-length"),
    ("access-control-request-headers", "content-type"), ("access-control-request-method", "get"),
    ("access-control-request-method", "post"), ("alt-svc", "clear"), ("authorization", ""),
    ("content-security-policy", "script-src 'none'; object-src 'none'; base-uri 'none'"),
    ("early-data", "1"), ("expect-ct", ""), ("forwarded", ""), ("if-range", ""), ("origin", ""),
    ("purpose", "prefetch"), ("server", ""), ("timing-allow-origin", "*"),
    ("upgrade-insecure-requests", "1"), ("user-agent", ""), ("x-forwarded-for", ""),
    ("x-frame-options", "deny"), ("x-frame-options", "sameorigin"),
];

pub type Field<'a> = (&'a [u8], &'a [u8]);

pub fn fixed(index: usize) -> Option<Field<'static>> {
    STATIC.get(index).map(|(name, value)| (name.as_bytes(), value.as_bytes()))
}

/// Its entries are numbered from the first that was ever inserted.
#[derive(Debug)]
pub struct Dynamic {
    /// A name and its value, and the name's length. The oldest is in front.
    entries: VecDeque<(Box<[u8]>, usize)>,
    evicted: usize,
    size: usize,
    capacity: usize,
}

impl Default for Dynamic {
    /// As in nginx, a client need not ask for the capacity that it was offered.
    fn default() -> Self {
        Self { entries: VecDeque::new(), evicted: 0, size: 0, capacity: CAPACITY }
    }
}

impl Dynamic {
    pub fn inserted(&self) -> usize {
        self.evicted + self.entries.len()
    }

    pub fn get(&self, number: usize) -> Option<Field<'_>> {
        let (text, name_length) = self.entries.get(number.checked_sub(self.evicted)?)?;
        Some(text.split_at(*name_length))
    }

    /// `None` if the entry is larger than the table.
    pub fn insert(&mut self, text: Box<[u8]>, name_length: usize) -> Option<()> {
        let size = text.len() + OVERHEAD;
        self.shrink_to(self.capacity.checked_sub(size)?);
        self.size += size;
        self.entries.push_back((text, name_length));
        Some(())
    }

    /// `None` if that is more than was offered.
    pub fn resize(&mut self, capacity: usize) -> Option<()> {
        self.capacity = (capacity <= CAPACITY).then_some(capacity)?;
        self.shrink_to(capacity);
        Some(())
    }

    fn shrink_to(&mut self, size: usize) {
        while self.size > size
            && let Some((text, _)) = self.entries.pop_front()
        {
            self.size -= text.len() + OVERHEAD;
            self.evicted += 1;
        }
    }
}
