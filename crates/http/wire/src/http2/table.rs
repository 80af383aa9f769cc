//! The fields that HPACK refers to by number (RFC 7541, 2.3).

use std::collections::VecDeque;

use super::error::ConnectionError;

/// The default of `SETTINGS_HEADER_TABLE_SIZE`, which is never changed.
const LARGEST: usize = 4096;
/// What an entry counts for, beyond its name and value.
const OVERHEAD: usize = 32;

#[rustfmt::skip]
const STATIC: [(&str, &str); 61] = [
    (":authority", ""), (":method", "GET"), (":method", "POST"), (":path", "/"),
    (":path", "/index.html"), (":scheme", "http"), (":scheme", "https"), (":status", "200"),
    (":status", "204"), (":status", "206"), (":status", "304"), (":status", "400"),
    (":status", "404"), (":status", "500"), ("accept-charset", ""),
    ("accept-encoding", "gzip, deflate"), ("accept-language", ""), ("accept-ranges", ""),
    ("accept", ""), ("access-control-allow-origin", ""), ("age", ""), ("allow", ""),
    ("authorization", ""), ("cache-control", ""), ("content-disposition", ""),
    ("content-encoding", ""), ("content-language", ""), ("content-length", ""),
    ("content-location", ""), ("content-range", ""), ("content-type", ""), ("cookie", ""),
    ("date", ""), ("etag", ""), ("expect", ""), ("expires", ""), ("from", ""), ("host", ""),
    ("if-match", ""), ("if-modified-since", ""), ("if-none-match", ""), ("if-range", ""),
    ("if-unmodified-since", ""), ("last-modified", ""), ("link", ""), ("location", ""),
    ("max-forwards", ""), ("proxy-authenticate", ""), ("proxy-authorization", ""), ("range", ""),
    ("referer", ""), ("refresh", ""), ("retry-after", ""), ("server", ""), ("set-cookie", ""),
    ("strict-transport-security", ""), ("transfer-encoding", ""), ("user-agent", ""),
    ("vary", ""), ("via", ""), ("www-authenticate", ""),
];

#[derive(Debug)]
pub(super) struct Table {
    /// Newest first: a name followed by its value, and the name's length.
    entries: VecDeque<(Box<[u8]>, usize)>,
    size: usize,
    capacity: usize,
}

impl Default for Table {
    fn default() -> Self {
        Self { entries: VecDeque::new(), size: 0, capacity: LARGEST }
    }
}

impl Table {
    #[inline]
    pub fn get(&self, index: usize) -> Result<(&[u8], &[u8]), ConnectionError> {
        let position = index.checked_sub(1).ok_or(ConnectionError::Compression)?;
        if let Some((name, value)) = STATIC.get(position) {
            return Ok((name.as_bytes(), value.as_bytes()));
        }
        let entry = self.entries.get(position - STATIC.len());
        entry.map(|(text, name_len)| text.split_at(*name_len)).ok_or(ConnectionError::Compression)
    }

    /// An entry that is larger than the table empties it.
    pub fn insert(&mut self, text: Box<[u8]>, name_len: usize) {
        self.size += text.len() + OVERHEAD;
        self.entries.push_front((text, name_len));
        self.evict();
    }

    pub fn resize(&mut self, capacity: usize) -> Result<(), ConnectionError> {
        if capacity > LARGEST {
            return Err(ConnectionError::Compression);
        }
        self.capacity = capacity;
        self.evict();
        Ok(())
    }

    fn evict(&mut self) {
        while self.size > self.capacity
            && let Some((text, _)) = self.entries.pop_back()
        {
            self.size -= text.len() + OVERHEAD;
        }
    }
}
