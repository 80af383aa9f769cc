//! What can be wrong with a cache file.

use std::io;

/// Why a file cannot be served. Each message completes `cache file "NAME" …`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Damage {
    /// The bytes end before the body starts. If they are only the start of the file, read
    /// `needed` bytes and parse again.
    #[error("is too small")]
    TooSmall { needed: usize },
    #[error("version mismatch")]
    Version(u64),
    #[error("has incorrect offsets")]
    Offsets,
    #[error("has incorrect ETag or Vary length")]
    FieldLength,
    #[error("has a damaged key")]
    Key,
    #[error("has a damaged response head")]
    Head,
    #[error("has a record of unknown version {0}")]
    RecordVersion(u16),
    #[error("has a damaged head or record")]
    Record,
    #[error("was never finished")]
    Unfinished,
    #[error("has a body of {found} bytes instead of {expected}")]
    Length { expected: u64, found: u64 },
    #[error("has a body that does not match its checksum")]
    Checksum,
    #[error("holds a key that does not belong under its name")]
    Name,
}

/// A file could not be read, or was read and is damaged.
#[derive(Debug, thiserror::Error)]
pub enum ReadError {
    #[error("cannot be read: {0}")]
    Io(#[from] io::Error),
    #[error(transparent)]
    Damaged(#[from] Damage),
}
