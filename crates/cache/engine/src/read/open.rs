//! From a node to a response that can be served, or to the removal of one that cannot.

use std::io::ErrorKind;

use cache_files::ReadError;
use cache_index::{Cause, DiskId, DiskState, Entry, Key, Lookup, Pinned, Time};
use cache_rules::Reason;
use error_log::throttled;

use super::Reader;
use super::load::Loaded;
use super::{CHECKED_FIRST, Content, Stored};

impl Reader {
    /// `None` if the entry has changed meanwhile.
    pub(super) async fn read(
        &'static self,
        key: &[u8],
        name: Key,
        hash: u64,
        lookup: &Lookup,
        now: Time,
    ) -> Result<Option<Stored>, Reason> {
        let entry = match lookup.entry {
            Some(entry) => entry,
            None => Box::pin(self.adopt(key, name, now)).await?,
        };
        let keep = |file: &[u8]| self.memory.offer(hash, &name, entry, file, now);
        let mut loaded = match self.try_load(&name, key, entry, now, keep) {
            Some(loaded) => loaded,
            None => Box::pin(self.load_or_drop(entry.disk(), key, name, Some(entry), keep)).await?,
        };
        if let Content::File { slice, .. } = &loaded.content {
            self.store.hold(
                &slice.file,
                entry.disk(),
                name,
                Pinned::Entry(entry),
                Some(loaded.file_len),
            );
        }
        // A file on its way out may have missed its pin, and must not stay open.
        if !self.store.zone().is_current(entry) {
            return Ok(None);
        }
        if let (Some(expected), false) = (loaded.unread, lookup.verified)
            && let Content::File { slice, check, .. } = &mut loaded.content
        {
            let running = self.check(name, entry, slice.clone(), expected);
            if expected.len > CHECKED_FIRST {
                *check = Some(running);
            } else if !Box::pin(running.passes()).await {
                return Err(Reason::Damaged);
            }
        }
        Ok(Some(Stored::new(self.store, name, entry, loaded.description, loaded.content, now)))
    }

    /// Indexes a file that the loader has yet to reach. What is read here is not served: a fill may
    /// replace the file before it has an entry by which to tell.
    async fn adopt(&'static self, key: &[u8], name: Key, now: Time) -> Result<Entry, Reason> {
        for disk in self.store.zone().disks().filter(|disk| disk.state() == DiskState::Up) {
            let file_len = match self.load_or_drop(disk.id, key, name, None, |_| {}).await {
                Err(Reason::Absent) => continue,
                loaded => loaded?.file_len,
            };
            let adopted = disk.adopt(&name, file_len, now);
            self.store.grew();
            return adopted.map_err(|_| Reason::Absent);
        }
        Err(Reason::Absent)
    }

    async fn load_or_drop(
        &'static self,
        disk: DiskId,
        key: &[u8],
        name: Key,
        entry: Option<Entry>,
        keep: impl FnOnce(&[u8]),
    ) -> Result<Loaded, Reason> {
        match self.load(disk, &name, key, keep).await {
            Ok(loaded) => Ok(loaded),
            Err(error) => Err(self.unreadable(disk, name, entry, error).await),
        }
    }

    async fn unreadable(
        &'static self,
        disk: DiskId,
        name: Key,
        entry: Option<Entry>,
        error: ReadError,
    ) -> Reason {
        match &error {
            ReadError::Io(_) if self.store.zone().disk(disk).is_out() => Reason::Absent,
            ReadError::Io(error)
                if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory) =>
            {
                if entry.is_some() {
                    self.store.remove(name, entry, Cause::Missing).await;
                }
                Reason::Absent
            }
            // Running out of descriptors, say, is no fault of the file's.
            ReadError::Io(error) => {
                self.store.storage.failed(
                    "open()",
                    &self.store.storage.disks.directory(disk).path(&name),
                    error,
                );
                Reason::DiskError
            }
            ReadError::Damaged(_) => {
                self.discard(disk, name, entry, &error).await;
                Reason::Damaged
            }
        }
    }

    /// Logs and removes a file that cannot be served.
    pub(super) async fn discard(
        &'static self,
        disk: DiskId,
        name: Key,
        entry: Option<Entry>,
        error: &ReadError,
    ) {
        let path = self.store.storage.disks.directory(disk).path(&name);
        throttled!(Crit, zone = self.store.name(), "cache file \"{}\" {error}", path.display());
        self.store.remove(name, entry, Cause::Damaged).await;
    }
}
