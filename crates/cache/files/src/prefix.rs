//! All that comes before the body, parsed from and encoded to bytes.

use wire::Head;
use xxhash_rust::xxh3::xxh3_64_with_seed;

use crate::header::Frame;
use crate::{Damage, HEADER_LEN, Hash, Header, MAX_FIELD_LEN, Record, key_hash};

/// How much nginx reads of a file by default. A prefix stays within it where the head allows.
pub const FIRST_READ: usize = 4096;

const KEY_LABEL: &[u8] = b"\nKEY: ";
/// Room for a head to grow when a 304 updates it, so that the body need not move.
const SLACK: usize = 64;

/// The key and head do not fit the format's 16-bit offsets, or `Vary` does not fit its field.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the cache key and response head are too long for a cache file")]
pub struct TooLong;

/// The start of a cache file, borrowed from the bytes that were read or are to be written.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Prefix<'a> {
    pub header: Header<'a>,
    pub key: &'a [u8],
    /// The origin's head through its blank line: HTTP/1 or CGI text, or FastCGI records. Empty for HTTP/0.9.
    pub head: &'a [u8],
    /// Absent from the files that nginx wrote.
    pub record: Option<Record>,
    /// Where the body starts. [`encode`](Self::encode) sets it.
    pub body_start: usize,
}

impl<'a> Prefix<'a> {
    /// Parses the first bytes of a file, and checks the key's CRC and the record's seal.
    pub fn parse(bytes: &'a [u8]) -> Result<Prefix<'a>, Damage> {
        let fixed = bytes.first_chunk().ok_or(Damage::TooSmall { needed: HEADER_LEN })?;
        let (header, frame) = Header::parse(fixed)?;
        let (header_start, body_start) =
            (usize::from(frame.header_start), usize::from(frame.body_start));
        if header_start <= HEADER_LEN + KEY_LABEL.len() || body_start < header_start {
            return Err(Damage::Offsets);
        }
        let rest =
            bytes.get(HEADER_LEN..body_start).ok_or(Damage::TooSmall { needed: body_start })?;
        let (text, record) = Record::split_off(rest, header.date)?;
        let (key_line, head) =
            text.split_at_checked(header_start - HEADER_LEN).ok_or(Damage::Offsets)?;
        let key = key_line.strip_prefix(KEY_LABEL).and_then(|line| line.strip_suffix(b"\n"));
        let key = key.filter(|key| crc32fast::hash(key) == frame.key_crc).ok_or(Damage::Key)?;
        Ok(Prefix { header, key, head, record, body_start })
    }

    /// Replaces `out` with the prefix of a new file, and sets `body_start` to its length. The length
    /// depends only on those of the key and head, so a finished record overwrites an unfinished one.
    pub fn encode(&mut self, out: &mut Vec<u8>) -> Result<(), TooLong> {
        let least = self.least_len();
        let limit = if least <= FIRST_READ { FIRST_READ } else { usize::from(u16::MAX) };
        self.body_start = if self.record.is_some() { (least + SLACK).min(limit) } else { least };
        self.encode_in_place(out)
    }

    /// Replaces `out` with a prefix that keeps `body_start`, for
    /// [`overwrite_prefix`](crate::overwrite_prefix). It fails if the head has outgrown its room, or
    /// has changed length in a file without a record: then the entry needs a new file.
    pub fn encode_in_place(&self, out: &mut Vec<u8>) -> Result<(), TooLong> {
        let slack = self.body_start.checked_sub(self.least_len()).ok_or(TooLong)?;
        let body_start = u16::try_from(self.body_start).map_err(|_| TooLong)?;
        if self.header.vary.len() > MAX_FIELD_LEN || (self.record.is_none() && slack > 0) {
            return Err(TooLong);
        }
        let frame = Frame {
            key_crc: crc32fast::hash(self.key),
            header_start: self.header_start() as u16,
            body_start,
        };
        out.clear();
        out.reserve(self.body_start);
        for part in [&self.header.encode(frame), KEY_LABEL, self.key, b"\n", self.head] {
            out.extend_from_slice(part);
        }
        if let Some(record) = &self.record {
            record.append(out, HEADER_LEN, slack as u16, self.header.date);
        }
        Ok(())
    }

    /// The length of the body in a published file of `file_size` bytes, if that is what the record
    /// says or, in a file from nginx, the `Content-Length` of its `head`.
    pub fn check_size(&self, head: &Head, file_size: u64) -> Result<u64, Damage> {
        let found = file_size
            .checked_sub(self.body_start as u64)
            .ok_or(Damage::TooSmall { needed: self.body_start })?;
        let expected = match self.record {
            Some(record) => Some(record.body.ok_or(Damage::Unfinished)?.len),
            None => head.length.filter(|_| head.allows_body()),
        };
        match expected {
            Some(expected) if expected != found => Err(Damage::Length { expected, found }),
            _ => Ok(found),
        }
    }

    /// Checks that a file of this name may hold this entry, as the main one or as a variant.
    pub fn check_name(&self, name: &Hash) -> Result<(), Damage> {
        let is_variant = !self.header.vary.is_empty() && self.header.variant == *name;
        if is_variant || key_hash(self.key) == *name { Ok(()) } else { Err(Damage::Name) }
    }

    /// When the response's age was zero, in Unix milliseconds. For a file from nginx this is when it
    /// was stored, and leaves out any `Age` in the head.
    pub fn born_ms(&self) -> i64 {
        self.record.map_or(self.header.date.saturating_mul(1000), |record| record.born_ms)
    }

    /// Tells its body from others of the same name and length. A file from nginx has no checksum, but
    /// is of a time when we were not running.
    #[inline]
    pub fn fingerprint(&self) -> u64 {
        match self.record.and_then(|record| record.body) {
            Some(body) => body.checksum,
            None => xxh3_64_with_seed(self.head, self.header.date as u64),
        }
    }

    /// The origin's status and fields. A head must end where the record or the body starts, which
    /// gives away a damaged `body_start` or magic that made a file of ours look like nginx's.
    pub fn parse_head(&self) -> Result<Head, Damage> {
        let parsed = match self.head {
            [] => return Ok(Head::new(200)),
            _ if self.is_fastcgi() => wire::fastcgi::parse_stored(self.head),
            // HTTP, or for uwsgi also the fields alone.
            _ => wire::uwsgi::parse_stored(self.head),
        };
        parsed
            .ok()
            .filter(|(_, len)| *len == self.head.len())
            .map(|(head, _)| head)
            .ok_or(Damage::Head)
    }

    pub fn is_fastcgi(&self) -> bool {
        is_fastcgi(self.head)
    }

    fn header_start(&self) -> usize {
        HEADER_LEN + KEY_LABEL.len() + self.key.len() + 1
    }

    fn least_len(&self) -> usize {
        self.header_start() + self.head.len() + self.record.map_or(0, |record| record.len())
    }
}

/// Whether a stored head is FastCGI records. They start with their version, 1, and HTTP with a letter.
pub fn is_fastcgi(head: &[u8]) -> bool {
    head.first() == Some(&1)
}
