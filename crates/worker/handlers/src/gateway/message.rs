//! What a fetch is given, and what it returns.

use std::rc::Rc;

use bytes::Bytes;
use cache_rules::Rest;
use upstream::Tunnel;
use wire::{Body, Head};

use super::hop::Hop;

const CONDITIONAL: [&str; 4] =
    ["if-modified-since", "if-unmodified-since", "if-none-match", "if-match"];
const PARTIAL: [&str; 2] = ["range", "if-range"];

/// What a cache changes about the request. The default changes nothing.
#[derive(Clone, Copy, Default)]
pub struct FetchOptions<'a> {
    /// Ask for the whole response whatever the client's conditions, and go on if it leaves.
    pub cacheable: bool,
    /// Ask an HTTP origin with GET in place of HEAD.
    pub as_get: bool,
    /// Leave out the client's range, but not its conditions.
    pub unranged: bool,
    pub if_modified_since: Option<&'a [u8]>,
    pub if_none_match: Option<&'a [u8]>,
    /// Ask for this in place of any other range, and under no other condition.
    pub rest: Option<&'a Rest>,
    /// A server that is not to be the first choice.
    pub avoided: Option<&'a str>,
    /// Where redirects have led.
    pub hop: Option<&'a Hop>,
}

impl FetchOptions<'_> {
    /// Whether the client's field called `name` is kept from the origin.
    pub(super) fn withholds(&self, name: &[u8]) -> bool {
        let is_among =
            |names: &[&str]| names.iter().any(|it| name.eq_ignore_ascii_case(it.as_bytes()));
        (self.cacheable && is_among(&CONDITIONAL))
            || ((self.cacheable || self.unranged) && is_among(&PARTIAL))
    }

    pub(super) fn validators(&self) -> impl Iterator<Item = (&'static str, &[u8])> {
        let both =
            [("If-Modified-Since", self.if_modified_since), ("If-None-Match", self.if_none_match)];
        both.into_iter().filter_map(|(name, value)| Some((name, value?)))
    }
}

pub struct Reply {
    /// It has every field that the origin sent.
    pub head: Rc<Head>,
    /// The head as a cache file stores it.
    pub stored_head: Bytes,
    /// It is read only when asked for, and fails if the origin cuts it.
    pub body: Body,
    /// `proxy_buffering`, or what `X-Accel-Buffering` made of it.
    pub buffered: bool,
    /// The connection, if the status is 101.
    pub tunnel: Option<Box<Tunnel>>,
    /// Those that were followed to it.
    pub redirects: Vec<Rc<Head>>,
    /// Where they led.
    pub source: Option<Rc<Hop>>,
}
