//! What the start of a cache file says about its response.

use std::rc::Rc;

use cache_files::Prefix;
use cache_index::Key;
use cache_rules::{Lifetime, Millis, vary};
use wire::{Head, Headers};

use crate::served::Source;

pub(crate) struct Description {
    pub key: Box<[u8]>,
    pub head: Rc<Head>,
    pub lifetime: Lifetime,
    /// When it was stored or last revalidated.
    pub received: Millis,
    pub purge_stamp: u64,
    pub is_fastcgi: bool,
    pub born: Millis,
    pub fingerprint: u64,
    variant: Option<Box<Variant>>,
}

/// What the variants of one object have in common. The main file says what that is now, so when it
/// goes, however it does, the variants that were stored beside it are never found again.
#[derive(Clone, Debug)]
pub(crate) struct Family {
    pub main: Key,
    /// The request fields that choose among them.
    pub vary: Box<[u8]>,
    pub lineage: u64,
}

impl Family {
    /// The name of the variant that `request` selects, unless that is in the main file.
    #[inline]
    pub fn name_for(&self, request: &Headers) -> Key {
        cache_files::variant_hash(&self.main, &self.vary, request)
    }

    /// Tells it from every other object, an earlier one of the same key too.
    pub fn identity(&self) -> Key {
        (u128::from_le_bytes(self.main) ^ u128::from(self.lineage)).to_le_bytes()
    }
}

/// How a request chooses among variants.
#[derive(Clone, Copy)]
pub(crate) struct Negotiation<'a> {
    pub request: &'a Headers,
    /// `proxy_cache_match_encoding`.
    pub matches_encoding: bool,
    /// It has seen a shared variant being filled with what it does not accept, and will not fill one.
    pub keeps_apart: bool,
}

impl<'a> Negotiation<'a> {
    #[inline]
    pub fn new(request: &'a Headers, matches_encoding: bool) -> Self {
        Self { request, matches_encoding, keeps_apart: false }
    }
}

/// The values of the varied fields that the response is for.
struct Variant {
    family: Family,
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
            family: Family {
                main: cache_files::key_hash(prefix.key),
                vary: header.vary.into(),
                lineage: prefix.record.map_or(0, |record| record.lineage),
            },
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
            fingerprint: prefix.fingerprint(),
            variant: variant.map(Box::new),
        }
    }

    #[inline]
    pub fn family(&self) -> Option<&Family> {
        self.variant.as_ref().map(|variant| &variant.family)
    }

    /// Whether it is the variant of `family` that is called `name`.
    #[inline]
    pub fn is_member(&self, family: &Family, name: &Key) -> bool {
        self.variant
            .as_ref()
            .is_some_and(|it| it.family.lineage == family.lineage && it.hash == *name)
    }

    /// Whether it is a compressed form of the body with that `version`.
    #[inline]
    pub fn is_form_of(&self, version: u64) -> bool {
        self.family().is_some_and(|it| it.lineage == version && *it.vary == *cache_files::FORM_VARY)
    }

    /// The name of the file that `request` selects, if `Vary` says that it is not this one.
    #[inline]
    pub fn other_variant(&self, request: &Headers) -> Option<Key> {
        let variant = self.variant.as_ref()?;
        let hash = variant.family.name_for(request);
        (hash != variant.hash).then_some(hash)
    }

    /// Whether it is in a coding that `request` accepts, and `Vary` asks for nothing else that differs.
    pub fn suits_by_coding(&self, request: &Headers) -> bool {
        let Some(Variant { family, selector, .. }) = self.variant.as_deref() else { return false };
        vary::accepted_coding(&self.head.headers, request).is_some_and(|coding| {
            vary::is_by_encoding_alone(&family.vary)
                || *selector == Some(vary::selector_by_coding(&family.vary, request, Some(coding)))
        })
    }

    /// As [`Self::other_variant`], but it also sees through the order and case of negotiated lists,
    /// and goes by the coding where that is allowed.
    pub fn other_variant_by_meaning(&self, negotiation: Negotiation) -> Option<Key> {
        let (variant, request) = (self.variant.as_ref()?, negotiation.request);
        if negotiation.matches_encoding && self.suits_by_coding(request) {
            return None;
        }
        let differs =
            |_: &Key| variant.selector != Some(vary::selector(&variant.family.vary, request));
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
