//! All there is to say about one file. The field names are those of `inspect --json`.

use std::fs::File;
use std::io;
use std::path::Path;

use cache_files::{Damage, Prefix, ReadError};
use purge::{Entry, Matcher, Verdict};
use serde::Serialize;

#[derive(Clone, Debug, Serialize)]
pub struct Description {
    /// Absent for a file outside the configured caches.
    pub zone: Option<String>,
    pub key: String,
    pub file: String,
    /// `cache-master` or `nginx`.
    pub written_by: &'static str,
    pub state: State,
    pub damage: Option<String>,
    pub status: u16,
    pub headers: Vec<(String, String)>,
    pub body_bytes: u64,
    /// When it was stored or last revalidated, in Unix time.
    pub stored_at: i64,
    /// In seconds.
    pub age: i64,
    /// In seconds. Negative once it has expired.
    pub time_left: i64,
    pub tags: Vec<String>,
    pub vary: Option<String>,
    /// The other files of the same key.
    pub variants: Vec<Description>,
    /// The body's XXH3 in hex, as recorded.
    pub checksum: Option<String>,
    pub checksum_state: ChecksumState,
    #[serde(skip)]
    pub(crate) lineage: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum State {
    Fresh,
    Expired,
    /// It is no longer served, and waits to be deleted.
    Purged,
    Damaged,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum ChecksumState {
    Ok,
    Mismatch,
    None,
}

impl Description {
    /// Fails if the key or head cannot be read. Damage to the body is described.
    pub(crate) fn of(
        file: &File,
        path: &Path,
        zone: Option<&str>,
        purges: &Matcher,
    ) -> Result<Description, ReadError> {
        let mut buffer = Vec::new();
        let prefix = cache_files::read_prefix(file, &mut buffer)?;
        let head = prefix.parse_head()?;
        let size = file.metadata()?.len();
        let damage = body_damage(file, &prefix, &head, size)?;
        let recorded = prefix.record.and_then(|record| record.body);

        let now = wire::date::now();
        let verdict = purges.verdict(Entry::stored(&prefix, &head.headers));
        let valid_sec = match verdict {
            Verdict::Expired { valid_sec } => valid_sec.min(prefix.header.valid_sec),
            Verdict::Live | Verdict::Purged => prefix.header.valid_sec,
        };
        Ok(Description {
            zone: zone.map(str::to_owned),
            key: lossy(prefix.key),
            file: path.display().to_string(),
            written_by: if prefix.record.is_some() { "cache-master" } else { "nginx" },
            state: match verdict {
                _ if damage.is_some() => State::Damaged,
                Verdict::Purged => State::Purged,
                _ if valid_sec < now => State::Expired,
                _ => State::Fresh,
            },
            damage: damage.map(|damage| damage.to_string()),
            status: head.status,
            headers: head.headers.iter().map(|(name, value)| (lossy(name), lossy(value))).collect(),
            body_bytes: size.saturating_sub(prefix.body_start as u64),
            stored_at: prefix.header.date,
            age: now.saturating_sub(prefix.born_ms() / 1000).max(0),
            time_left: valid_sec.saturating_sub(now),
            tags: purges.tags_of(&head.headers).map(lossy).collect(),
            vary: Some(lossy(prefix.header.vary)).filter(|vary| !vary.is_empty()),
            variants: Vec::new(),
            lineage: prefix.record.map_or(0, |record| record.lineage),
            checksum: recorded.map(|body| format!("{:016x}", body.checksum)),
            checksum_state: match (recorded, damage) {
                (None, _) => ChecksumState::None,
                (Some(_), None) => ChecksumState::Ok,
                (Some(_), Some(_)) => ChecksumState::Mismatch,
            },
        })
    }
}

/// Checks the body's length and, if it has one, its checksum.
pub(crate) fn body_damage(
    file: &File,
    prefix: &Prefix,
    head: &wire::Head,
    size: u64,
) -> io::Result<Option<Damage>> {
    if let Err(damage) = prefix.check_size(head, size) {
        return Ok(Some(damage));
    }
    let Some(body) = prefix.record.and_then(|record| record.body) else { return Ok(None) };
    match cache_files::verify_body(file, prefix.body_start as u64, body) {
        Ok(()) => Ok(None),
        Err(ReadError::Damaged(damage)) => Ok(Some(damage)),
        Err(ReadError::Io(error)) => Err(error),
    }
}

fn lossy(bytes: &[u8]) -> String {
    String::from_utf8_lossy(bytes).into_owned()
}
