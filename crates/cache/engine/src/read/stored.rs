//! A stored response that a worker has read, and whether it may still be used.

use std::cell::Cell;
use std::hint::black_box;
use std::rc::Rc;
use std::time::Duration;

use bytes::Bytes;
use cache_advice::Kind;
use cache_index::{Entry, Key, Time};
use cache_rules::{Lifetime, Millis, Stale, Status};
use file_io::FileSlice;
use purge::Verdict;
use settings::Gateway;
use wire::{Body, Head};

use super::Description;
use super::check::Check;
use super::prefetch::Span;
use crate::served::{Original, Served};
use crate::store::{Root, Store, open_files};

/// How long a file is trusted to be there. With the age of the [`Root`], under a second.
const TRUSTED: Duration = Duration::from_millis(850);

/// A body this large outlasts the socket's buffer, so it counts as being sent from the first moment.
const LONG_SEND: u64 = 4 << 20;

pub(crate) struct Stored {
    pub store: &'static Store,
    pub name: Key,
    pub entry: Entry,
    pub description: Description,
    pub content: Content,
    /// The description's, or earlier after a soft purge.
    expires: Cell<Millis>,
    /// The purge stamp under which it was last found live.
    judged: Cell<Option<u64>>,
    /// When its file was last seen.
    pub seen: Cell<Time>,
    /// It has been asked for since the hot tier last looked.
    pub wanted: Cell<bool>,
    /// The head's buffers and the open file, which can then be fetched without waiting for their owners.
    far_parts: [Span; 3],
}

pub(crate) enum Content {
    Memory(Bytes),
    /// `check` is there if the checksum had not been verified when the file was opened.
    File {
        slice: FileSlice,
        check: Option<Check>,
    },
    /// The answer to a HEAD request.
    Absent,
}

impl Content {
    /// That of a file which has `head` and all of `body`.
    #[inline]
    pub fn of(head: &Head, body: &[u8]) -> Self {
        if body.is_empty() && head.allows_body() && head.length.is_some_and(|length| length > 0) {
            Self::Absent
        } else {
            Self::Memory(Bytes::copy_from_slice(body))
        }
    }
}

impl Stored {
    pub fn new(
        store: &'static Store,
        name: Key,
        entry: Entry,
        description: Description,
        content: Content,
        now: Time,
    ) -> Self {
        let expires = Cell::new(description.lifetime.expires);
        Self {
            store,
            name,
            entry,
            description,
            content,
            expires,
            judged: Cell::new(None),
            seen: Cell::new(now),
            wanted: Cell::new(false),
            far_parts: Default::default(),
        }
    }

    /// Makes it as small and as quick to read as it can be, for keeping.
    pub fn settle(&mut self) {
        if let Some(head) = Rc::get_mut(&mut self.description.head) {
            head.headers.trim();
            head.reason.trim();
        }
        let [index, text] = self.description.head.headers.buffers().map(|it| Span::of(&it[..]));
        let file = match &self.content {
            Content::File { slice, .. } => Span::of(&**slice.file.handle()),
            _ => Span::default(),
        };
        self.far_parts = [index, text, file];
    }

    /// A copy lies in several allocations, and reading each in turn would wait for memory each time.
    #[inline]
    pub fn prefetch(self: &Rc<Self>) {
        Span::of_shared(self).prefetch();
        Span::of(&*self.description.key).prefetch();
        Span::of_shared(&self.description.head).prefetch();
        self.far_parts.into_iter().for_each(Span::prefetch);
        // The zone's node and the body's count are out of reach, but reading them does as well.
        black_box(self.store.zone().is_current(self.entry));
        match &self.content {
            Content::Memory(body) => {
                black_box(body.is_unique());
                Span::of(&body[..]).prefetch();
            }
            Content::File { slice, .. } => Span::of(slice.file.handle()).prefetch(),
            Content::Absent => {}
        }
    }

    #[inline]
    pub fn is_fresh(&self, now: Millis) -> bool {
        now < self.expires.get()
    }

    #[inline]
    pub fn has_body(&self) -> bool {
        !matches!(self.content, Content::Absent)
    }

    pub fn staleness<'a>(&self, now: Millis, settings: &'a Gateway) -> Stale<'a> {
        let Description { head, lifetime, received, .. } = &self.description;
        Stale::new(
            head,
            Lifetime { expires: self.expires.get(), ..*lifetime },
            *received,
            now,
            settings,
        )
    }

    /// Whether no purge up to `stamp` removes it, which costs one comparison unless there is a new one.
    #[inline]
    pub fn is_judged(&self, stamp: u64) -> bool {
        self.judged.get() == Some(stamp)
    }

    /// Applies the purge rules, which must have caught up with `stamp`. False if one removes it.
    pub fn survives_purges(&self, stamp: u64) -> bool {
        match self.store.purges.verdict(self.description.purge_entry()) {
            Verdict::Purged => return false,
            Verdict::Expired { valid_sec } => {
                self.expires.update(|expires| expires.min(valid_sec * 1000))
            }
            Verdict::Live => {}
        }
        self.judged.set(Some(stamp));
        true
    }

    /// As [`Self::survives_purges`], for one that was found some time ago. False if in doubt.
    pub fn is_live(&self, stamp: u64) -> bool {
        self.store.purges.is_current()
            && self.store.zone().is_current(self.entry)
            && self.survives_purges(stamp)
    }

    /// Whether a copy may be used without a lookup, if its entry is then found to be current.
    #[inline]
    pub fn is_usable(&self, stamp: u64, now: Time) -> bool {
        (self.is_judged(stamp) || self.is_live(stamp)) && self.is_on_disk(now)
    }

    /// Whether its file is still in place, as far as can be told without blocking. The answer holds
    /// only if its entry is then found to be current.
    #[inline]
    pub fn is_on_disk(&self, now: Time) -> bool {
        let seen = self.seen.get();
        (now.since(seen) < TRUSTED && !self.store.zone().has_lapsed_since(seen))
            || self.look_again(now)
    }

    fn look_again(&self, now: Time) -> bool {
        let disk = self.store.zone().disk(self.entry.disk());
        if disk.is_out() || disk.is_remote() {
            return false;
        }
        let intact = match &self.content {
            Content::File { slice, .. } => rustix::fs::fstat(&slice.file).is_ok_and(|stat| {
                stat.st_nlink > 0 && stat.st_size as u64 == slice.offset + slice.len
            }),
            Content::Memory(_) | Content::Absent => true,
        };
        let store = self.store;
        // What was seen through the root may have been out of date by as much as the root is.
        let watched = store.zone().watched_from(self.seen.get() - Root::KEPT);
        let seen = watched
            .filter(|&until| now.since(until) < TRUSTED)
            .or_else(|| store.has(disk.id, &self.name, now).then_some(now));
        seen.filter(|_| intact).inspect(|&seen| self.seen.update(|old| old.max(seen))).is_some()
    }

    #[inline]
    pub fn serve(self: &Rc<Self>, status: Status, now: Millis) -> Served {
        self.sample(if status == Status::Hit { Kind::Hit } else { Kind::Renewed }, || now);
        let source = self.description.source(self.expires.get(), now);
        let served = Served::new(self.description.head.clone(), self.body(), source, status);
        Served { original: self.original(), ..served }
    }

    #[inline]
    pub fn sample(&self, kind: Kind, now: impl FnOnce() -> Millis) {
        let Self { store, name, entry, description, .. } = self;
        store.sample(name, kind, self.length(), || {
            let lifetime = description
                .lifetime
                .expires
                .saturating_sub(description.born.max(description.received));
            (!store.sampler.is_in_burst(name, now())).then_some((entry.size(), lifetime))
        });
    }

    #[inline]
    pub fn length(&self) -> u64 {
        match &self.content {
            Content::Memory(bytes) => bytes.len() as u64,
            Content::File { slice, .. } => slice.len,
            Content::Absent => 0,
        }
    }

    #[inline]
    pub fn original(&self) -> Option<Original> {
        let length = self.has_body().then(|| self.length())?;
        let version = self.description.fingerprint.wrapping_add(length);
        Some(Original { name: self.name, version, length })
    }

    #[inline]
    pub fn body(&self) -> Body {
        match &self.content {
            Content::Memory(bytes) => Body::Bytes(bytes.clone()),
            Content::File { slice, check, .. } => {
                if slice.len >= LONG_SEND {
                    open_files::begin_sending(&slice.file);
                }
                let slice = slice.clone();
                match check {
                    Some(check) => check.guard(slice),
                    None => Body::File(slice),
                }
            }
            Content::Absent => Body::Empty,
        }
    }
}
