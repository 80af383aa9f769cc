//! Reading a cache file. A small one that the kernel has in memory costs open, read and close.

use std::cell::RefCell;
use std::fs::File;
use std::io::{self, Read};

use cache_files::{Damage, FIRST_READ, Prefix, ReadError};
use cache_index::{DiskId, Entry, Key, Time};
use file_io::SharedFile;
use rustix::fs::{Mode, OFlags};

use super::Reader;
use super::{Content, Description};

/// A file up to this size is read whole. For a larger one, `sendfile` beats the copy.
pub(super) const SMALL: usize = 20 << 10;
/// The format's offsets have 16 bits.
const LONGEST_PREFIX: u64 = 1 << 16;

thread_local! {
    /// One byte more than [`SMALL`] tells a small file from a large one.
    static BUFFER: RefCell<Vec<u8>> = RefCell::new(vec![0; SMALL + 1]);
}

pub(super) struct Loaded {
    pub description: Description,
    pub content: Content,
    pub file_len: u64,
    /// What a body that is still on disk should add up to.
    pub unread: Option<cache_files::Body>,
}

impl Reader {
    /// `None` unless all is well and in the kernel's caches. A small file is shown to `keep`.
    pub(super) fn try_load(
        &self,
        name: &Key,
        key: &[u8],
        entry: Entry,
        now: Time,
        keep: impl FnOnce(&[u8]),
    ) -> Option<Loaded> {
        let file = self.store.try_open(entry.disk(), name, now)?;
        BUFFER.with_borrow_mut(|buffer| {
            let is_large = self.store.zone().least_length(entry) > SMALL as u64;
            let wanted = if is_large { FIRST_READ } else { buffer.len() };
            let mut count = file_io::try_read_at(&file, &mut buffer[..wanted], 0)?.ok()?;
            if is_large && Prefix::parse(&buffer[..count]).is_err() {
                count = file_io::try_read_at(&file, buffer, 0)?.ok()?;
            }
            let prefix = Prefix::parse(&buffer[..count]).ok()?;
            let body = &buffer[prefix.body_start..count];
            let recorded = prefix.record.and_then(|record| record.body);
            let file_len = match recorded {
                Some(recorded) if recorded.len == body.len() as u64 => count as u64,
                _ => rustix::fs::fstat(&file).ok()?.st_size as u64,
            };
            let loaded = Loaded::new(&prefix, body, file, file_len, key).ok()?;
            if loaded.is_all_in(&buffer[..count]) {
                keep(&buffer[..count]);
            }
            Some(loaded)
        })
    }

    /// Also the second opinion on a file that looked damaged: it may have been read mid-update.
    pub(super) async fn load(
        &self,
        disk: DiskId,
        name: &Key,
        key: &[u8],
        keep: impl FnOnce(&[u8]),
    ) -> Result<Loaded, ReadError> {
        let path = self.store.storage.disks.directory(disk).path(name);
        let (file, file_len, bytes) = file_io::offload_on(self.store.lane(disk), move || {
            host::access_disk(host::Access::Read)?;
            let flags = OFlags::NONBLOCK | OFlags::NOFOLLOW | OFlags::CLOEXEC;
            let file = File::from(rustix::fs::open(&path, flags, Mode::empty())?);
            let file_len = file.metadata()?.len();
            let wanted = if file_len > SMALL as u64 { FIRST_READ as u64 } else { file_len };
            let mut bytes = Vec::with_capacity(wanted as usize);
            (&file).take(wanted).read_to_end(&mut bytes)?;
            if Prefix::parse(&bytes).is_err() {
                (&file).take(LONGEST_PREFIX).read_to_end(&mut bytes)?;
            }
            io::Result::Ok((file, file_len, bytes))
        })
        .await
        .map_err(io::Error::from)??;
        let prefix = Prefix::parse(&bytes)?;
        let loaded = Loaded::new(&prefix, &bytes[prefix.body_start..], file, file_len, key)?;
        if loaded.is_all_in(&bytes) {
            keep(&bytes);
        }
        Ok(loaded)
    }
}

impl Loaded {
    /// `body` is as much of it as was read with the prefix.
    fn new(
        prefix: &Prefix,
        body: &[u8],
        file: File,
        file_len: u64,
        key: &[u8],
    ) -> Result<Self, Damage> {
        let (description, len) = decode(prefix, file_len, key)?;
        let mut unread = prefix.record.and_then(|record| record.body);
        let content = if len == 0 || (len == body.len() as u64 && file_len <= SMALL as u64) {
            if unread.take().is_some_and(|it| it.checksum != cache_files::checksum(body)) {
                return Err(Damage::Checksum);
            }
            Content::of(&description.head, body)
        } else {
            let slice = SharedFile::new(file).slice(prefix.body_start as u64, len);
            Content::File { slice, check: None }
        };
        Ok(Self { description, content, file_len, unread })
    }

    /// Whether `bytes` are the whole file, and have been checked.
    fn is_all_in(&self, bytes: &[u8]) -> bool {
        bytes.len() as u64 == self.file_len && bytes.len() <= SMALL
    }
}

/// What a file of `file_len` bytes holds for `key`, and the length of its body.
#[inline]
pub(super) fn decode(
    prefix: &Prefix,
    file_len: u64,
    key: &[u8],
) -> Result<(Description, u64), Damage> {
    if prefix.key != key {
        return Err(Damage::Name);
    }
    let head = prefix.parse_head()?;
    let len = prefix.check_size(&head, file_len)?;
    let head = wire::Head { length: head.length.or(Some(len)), ..head };
    Ok((Description::new(prefix, head), len))
}
