//! What the start of a cache file says about its response.

use std::rc::Rc;

use cache_files::Prefix;
use cache_index::Key;
use cache_rules::{Lifetime, Millis, vary};
use wire::{Head, Headers};

use crate::Source;

pub(crate) struct Description {
    pub key: Box<[u8]>,
    pub head: Rc<Head>,
    pub lifetime: Lifetime,
    /// When it was stored or last revalidated.
    pub received: Millis,
    pub purge_stamp: u64,
    pub is_fastcgi: bool,
    born: Millis,
    variant: Option<Box<Variant>>,
}

/// The request fields that the response depends on, and the values that it is for.
struct Variant {
    names: Box<[u8]>,
    main: Key,
    hash: Key,
    /// Absent from nginx's files.
    selector: Option<Key>,
}

impl Description {
    pub fn new(prefix: &Prefix, mut head: Head) -> Self {
        let header = &prefix.header;
        if !head.headers.contains("Date") {
            head.headers.push_with("Date", |out| wire::date::push(out, header.date));
        }
        let unrecorded_age =
            prefix.record.is_none().then(|| cache_rules::initial_age(&head)).flatten();
        let variant = (!header.vary.is_empty()).then(|| Variant {
            names: header.vary.into(),
            main: cache_files::key_hash(prefix.key),
            hash: header.variant,
            selector: prefix.record.map(|record| record.selector),
        });
        Self {
            key: prefix.key.into(),
            head: Rc::new(head),
            lifetime: Lifetime {
                expires: header
                    .valid_sec
                    .saturating_mul(1000)
                    .saturating_add(header.valid_msec.into()),
                while_updating: header.updating_sec,
                if_error: header.error_sec,
            },
            received: header.date.clamp(0, Millis::MAX >> 12) * 1000,
            purge_stamp: prefix.record.map_or(0, |record| record.purge_stamp),
            is_fastcgi: prefix.is_fastcgi(),
            born: prefix.born_ms().saturating_sub(unrecorded_age.unwrap_or(0) * 1000),
            variant: variant.map(Box::new),
        }
    }

    pub fn varies(&self) -> bool {
        self.variant.is_some()
    }

    /// The name of the file that `request` selects, if `Vary` says that it is not this one.
    #[inline]
    pub fn other_variant(&self, request: &Headers) -> Option<Key> {
        let variant = self.variant.as_ref()?;
        let hash = cache_files::variant_hash(&variant.main, &variant.names, request);
        (hash != variant.hash).then_some(hash)
    }

    /// As [`Self::other_variant`], but it also sees through the order and case of negotiated lists.
    pub fn other_variant_by_meaning(&self, request: &Headers) -> Option<Key> {
        let variant = self.variant.as_ref()?;
        let differs = |_: &Key| variant.selector != Some(vary::selector(&variant.names, request));
        self.other_variant(request).filter(differs)
    }

    pub fn purge_entry(&self) -> purge::Entry<'_> {
        purge::Entry { key: &self.key, headers: &self.head.headers, stamp: self.purge_stamp }
    }

    #[inline]
    pub fn source(&self, expires: Millis, now: Millis) -> Source {
        Source::Stored {
            age: (now.saturating_sub(self.born) / 1000).max(0) as u64,
            ttl: expires.saturating_sub(now).div_euclid(1000),
            collapsed: false,
        }
    }
}
