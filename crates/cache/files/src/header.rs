//! nginx's fixed header, version 5, as a 64-bit little-endian machine lays it out.

use crate::{Damage, Hash};

pub const HEADER_LEN: usize = 336;
/// The longest `ETag` or `Vary` that the header can hold.
pub const MAX_FIELD_LEN: usize = 128;
/// Marks a compressed form of another file. No response is stored with it, as it matches no request.
pub const FORM_VARY: &[u8] = b"*";

const VERSION: u64 = 5;
pub(crate) const VALID_SEC: usize = 8;
const UPDATING_SEC: usize = 16;
const ERROR_SEC: usize = 24;
const LAST_MODIFIED: usize = 32;
const DATE: usize = 40;
const KEY_CRC: usize = 48;
const VALID_MSEC: usize = 52;
const HEADER_START: usize = 54;
const BODY_START: usize = 56;
const ETAG: usize = 58;
const VARY: usize = 187;
const VARIANT: usize = 316;

/// The part of a file that nginx rewrites when it revalidates. No checksum covers it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Header<'a> {
    /// The last second in which the entry is fresh, in Unix time.
    pub valid_sec: i64,
    pub valid_msec: u16,
    /// `stale-while-revalidate`, in seconds after `valid_sec`.
    pub updating_sec: i64,
    /// `stale-if-error`, in seconds after `valid_sec`.
    pub error_sec: i64,
    /// `Last-Modified` in Unix time, or -1.
    pub last_modified: i64,
    /// When the entry was stored or last revalidated, in Unix time.
    pub date: i64,
    /// One that is longer than [`MAX_FIELD_LEN`] is left out.
    pub etag: &'a [u8],
    pub vary: &'a [u8],
    /// The [`variant_hash`](crate::variant_hash) of the request, if there is a `vary`.
    pub variant: Hash,
}

/// The header's fields that describe the file itself.
#[derive(Clone, Copy)]
pub(crate) struct Frame {
    pub key_crc: u32,
    pub header_start: u16,
    pub body_start: u16,
}

impl<'a> Header<'a> {
    pub(crate) fn parse(bytes: &'a [u8; HEADER_LEN]) -> Result<(Header<'a>, Frame), Damage> {
        let version = u64::from_le_bytes(field(bytes, 0));
        if version != VERSION {
            return Err(Damage::Version(version));
        }
        let time = |at| i64::from_le_bytes(field(bytes, at));
        let short = |at| u16::from_le_bytes(field(bytes, at));
        let text = |at: usize| {
            bytes[at + 1..][..MAX_FIELD_LEN]
                .get(..usize::from(bytes[at]))
                .ok_or(Damage::FieldLength)
        };
        let header = Header {
            valid_sec: time(VALID_SEC),
            valid_msec: short(VALID_MSEC),
            updating_sec: time(UPDATING_SEC),
            error_sec: time(ERROR_SEC),
            last_modified: time(LAST_MODIFIED),
            date: time(DATE),
            etag: text(ETAG)?,
            vary: text(VARY)?,
            variant: field(bytes, VARIANT),
        };
        let key_crc = u32::from_le_bytes(field(bytes, KEY_CRC));
        Ok((
            header,
            Frame { key_crc, header_start: short(HEADER_START), body_start: short(BODY_START) },
        ))
    }

    pub(crate) fn encode(&self, frame: Frame) -> [u8; HEADER_LEN] {
        let mut bytes = [0; HEADER_LEN];
        let mut put = |at: usize, value: &[u8]| bytes[at..][..value.len()].copy_from_slice(value);
        put(0, &VERSION.to_le_bytes());
        put(VALID_SEC, &self.valid_sec.to_le_bytes());
        put(UPDATING_SEC, &self.updating_sec.to_le_bytes());
        put(ERROR_SEC, &self.error_sec.to_le_bytes());
        put(LAST_MODIFIED, &self.last_modified.to_le_bytes());
        put(DATE, &self.date.to_le_bytes());
        put(KEY_CRC, &frame.key_crc.to_le_bytes());
        put(VALID_MSEC, &self.valid_msec.to_le_bytes());
        put(HEADER_START, &frame.header_start.to_le_bytes());
        put(BODY_START, &frame.body_start.to_le_bytes());
        for (at, text) in [(ETAG, self.etag), (VARY, self.vary)] {
            if text.len() <= MAX_FIELD_LEN {
                put(at, &[text.len() as u8]);
                put(at + 1, text);
            }
        }
        put(VARIANT, &self.variant);
        bytes
    }
}

/// The `N` bytes at a fixed offset of a fixed-size structure.
pub(crate) fn field<const N: usize>(bytes: &[u8], at: usize) -> [u8; N] {
    let mut value = [0; N];
    value.copy_from_slice(&bytes[at..at + N]);
    value
}
