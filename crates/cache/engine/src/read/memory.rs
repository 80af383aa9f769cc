//! The memory tier: small cache files, held once for all workers and kept through reloads.
//!
//! A record is an entry, its name and its file's bytes. It is as good as a worker's own copy: the
//! zone says whether the entry is current, and the purge rules judge it.

use std::cell::RefCell;
use std::sync::atomic::AtomicU64;

use cache_files::Prefix;
use cache_index::{Entry, Key, Time};
use cache_memory::Log;

use super::load::{SMALL, decode};
use super::{Content, Stored};
use crate::store::Store;

const LABEL: usize = Entry::BYTES + size_of::<Key>();
/// A full tier admits one file in this many. What is popular soon gets in, and a scan displaces little.
const ADMISSION_ODDS: u32 = 8;

thread_local! {
    static BUFFER: RefCell<Vec<u8>> = RefCell::new(vec![0; LABEL + SMALL]);
}

pub(super) struct MemoryTier(Option<Log<'static>>);

impl MemoryTier {
    pub fn new(words: &'static [AtomicU64]) -> Self {
        Self(Log::new(words))
    }

    /// Takes the whole of a small and sound `file`, which was in place at `seen`.
    pub fn offer(&self, hash: u64, name: &Key, entry: Entry, file: &[u8], seen: Time) {
        let admits = |log: &&Log| !log.is_full() || fastrand::u32(..ADMISSION_ODDS) == 0;
        let Some(log) = self.0.as_ref().filter(admits) else { return };
        BUFFER.with_borrow_mut(|buffer| {
            let record = &mut buffer[..LABEL + file.len()];
            record[..Entry::BYTES].copy_from_slice(&entry.to_bytes());
            record[Entry::BYTES..LABEL].copy_from_slice(name);
            record[LABEL..].copy_from_slice(file);
            log.append(hash, record, seen.micros());
        });
    }

    /// The response of `key` that is filed under `hash`, if its entry is current and its file in place.
    #[inline]
    pub fn recall(
        &self,
        store: &'static Store,
        hash: u64,
        key: &[u8],
        now: Time,
    ) -> Option<Stored> {
        let log = self.0.as_ref()?;
        BUFFER.with_borrow_mut(|buffer| {
            let record = log.read(hash, buffer)?;
            let (entry, rest) = buffer[..record.len].split_first_chunk()?;
            let entry = Some(Entry::from_bytes(entry)).filter(|&it| store.zone().is_current(it))?;
            let (name, file) = rest.split_first_chunk()?;
            let prefix = Prefix::parse(file).ok()?;
            let (description, len) = decode(&prefix, file.len() as u64, key).ok()?;
            let content = Content::of(&description.head, &file[file.len() - len as usize..]);
            let seen = Some(record.note()).filter(|&seen| seen <= now.micros()).unwrap_or(0);
            let stored =
                Stored::new(store, *name, entry, description, content, Time::from_micros(seen));
            stored.is_on_disk(now).then_some(())?;
            let last_seen = stored.seen.get().micros();
            if record.is_old {
                log.append(hash, &buffer[..record.len], last_seen);
            } else if last_seen != seen {
                record.set_note(last_seen);
            }
            Some(stored)
        })
    }
}
