//! Our own record, in the gap before the body that nginx skips and preserves.
//!
//! It is found from its end. Its last byte is never a line feed, and the last byte of a head always
//! is, so an origin cannot forge a record in a file that nginx writes.

use xxhash_rust::xxh3::xxh3_64;

use crate::header::field;
use crate::{Damage, Hash};

const RECORD_LEN: usize = 72;

/// Ends the slack of a file that has a lineage, which comes before it. The last byte is its version.
/// The slack is sealed and otherwise skipped, so a program that does not know of it reads the rest.
const LINEAGE_TAG: &[u8; 4] = b"CML\x01";
const LINEAGE_LEN: usize = 8 + LINEAGE_TAG.len();

const MAGIC: &[u8; 4] = b"CMR\xff";
const VERSION: u16 = 1;
const UNFINISHED: u64 = u64::MAX;

const BODY_LEN: usize = 0;
const BODY_CHECKSUM: usize = 8;
const PURGE_STAMP: usize = 16;
const BORN_MS: usize = 24;
const DATE: usize = 32;
const SELECTOR: usize = 40;
const SLACK: usize = 56;
const SEAL: usize = 58;
const RECORD_VERSION: usize = 66;

/// The length and checksum of a whole body.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Body {
    pub len: u64,
    pub checksum: u64,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Record {
    /// Absent while the body is still being written.
    pub body: Option<Body>,
    /// The stamp of the newest purge when the fetch, or the last revalidation, began.
    pub purge_stamp: u64,
    /// When the response's age was zero, in Unix milliseconds.
    pub born_ms: i64,
    /// A hash of the varied request headers that, unlike the header's, ignores how they are spelt.
    pub selector: Hash,
    /// What the variants of one object have in common with its main file, and with no earlier
    /// object of that key. Zero without `Vary`, and in files that were written without one.
    /// In a compressed form, it says which body that was made of.
    pub lineage: u64,
}

impl Record {
    /// Splits what follows the fixed header into the key and head, and the record if there is one.
    /// `date` is the header's.
    pub(crate) fn split_off(bytes: &[u8], date: i64) -> Result<(&[u8], Option<Record>), Damage> {
        if !bytes.ends_with(MAGIC) {
            return Ok((bytes, None));
        }
        let (before, record) = bytes.split_last_chunk::<RECORD_LEN>().ok_or(Damage::Record)?;
        let word = |at| u64::from_le_bytes(field(record, at));
        let version = u16::from_le_bytes(field(record, RECORD_VERSION));
        if version != VERSION {
            return Err(Damage::RecordVersion(version));
        }
        if word(SEAL) != xxh3_64(&bytes[..before.len() + SEAL]) {
            return Err(Damage::Record);
        }
        let slack = usize::from(u16::from_le_bytes(field(record, SLACK)));
        let (text, slack) = before.split_at(before.len().checked_sub(slack).ok_or(Damage::Record)?);
        let lineage = slack.strip_suffix(LINEAGE_TAG).and_then(|rest| rest.last_chunk().copied());
        let body = Body { len: word(BODY_LEN), checksum: word(BODY_CHECKSUM) };
        // A date that we did not write means that nginx has revalidated the entry since.
        let born_ms = if word(DATE) as i64 == date {
            word(BORN_MS) as i64
        } else {
            date.saturating_mul(1000)
        };
        let body = (body.len != UNFINISHED).then_some(body);
        let (selector, lineage) = (field(record, SELECTOR), lineage.map_or(0, u64::from_le_bytes));
        Ok((
            text,
            Some(Record { body, purge_stamp: word(PURGE_STAMP), born_ms, selector, lineage }),
        ))
    }

    /// What it takes in a file, at the least.
    pub(crate) fn len(&self) -> usize {
        RECORD_LEN + if self.lineage == 0 { 0 } else { LINEAGE_LEN }
    }

    /// Appends the slack and the record, sealing everything in `out` from `sealed_from` on.
    pub(crate) fn append(&self, out: &mut Vec<u8>, sealed_from: usize, mut slack: u16, date: i64) {
        let body = self.body.unwrap_or(Body { len: UNFINISHED, checksum: 0 });
        out.resize(out.len() + usize::from(slack), 0);
        if self.lineage != 0 {
            out.extend(self.lineage.to_le_bytes());
            out.extend(LINEAGE_TAG);
            slack += LINEAGE_LEN as u16;
        }
        for word in [body.len, body.checksum, self.purge_stamp, self.born_ms as u64, date as u64] {
            out.extend(word.to_le_bytes());
        }
        out.extend(self.selector);
        out.extend(slack.to_le_bytes());
        out.extend(xxh3_64(&out[sealed_from..]).to_le_bytes());
        out.extend(VERSION.to_le_bytes());
        out.extend(MAGIC);
    }
}
