//! What the cache did for a request, for variables and metrics.

use std::cell::Cell;

use cache_rules::{Reason, Status, Validators};
use settings::Variable;
use wire::Scratch;
use wire::text::push_number;

use super::slice;
use crate::request::Request;

#[derive(Default)]
pub struct Trace {
    /// The cache's place in the configuration.
    zone: Option<usize>,
    pub(super) status: Option<Status>,
    pub(super) reason: Option<Reason>,
    pub(super) key: Scratch,
    pub(super) age: Option<u64>,
    /// Where the slice that is being fetched starts.
    pub(super) slice: Option<u64>,
    /// `$slice_range` has been used, so a 206 answers it and not the client's `Range`.
    pub(super) sliced: Cell<bool>,
    etag: Scratch,
    last_modified: Scratch,
}

impl Trace {
    /// Forgets the cache of an earlier location.
    #[inline]
    pub(super) fn begin(&mut self, zone: usize) {
        (self.zone, self.status, self.reason, self.age) = (Some(zone), None, None, None);
    }

    pub(super) fn set_validators(&mut self, validators: Option<Validators>) {
        self.etag = validators.and_then(|known| known.etag).unwrap_or_default().into();
        self.last_modified =
            validators.and_then(|known| known.last_modified).unwrap_or_default().into();
    }
}

/// Appends one of the cache's variables, and says whether it has a value.
pub fn variable(request: &Request, variable: &Variable, out: &mut Vec<u8>) -> bool {
    let (trace, before) = (&request.cache, out.len());
    match variable {
        Variable::UpstreamCacheStatus => {
            out.extend_from_slice(trace.status.map_or("", Status::as_str).as_bytes())
        }
        Variable::UpstreamCacheReason => {
            out.extend_from_slice(trace.reason.map_or("", Reason::as_str).as_bytes())
        }
        Variable::UpstreamCacheKey => out.extend_from_slice(&trace.key),
        Variable::UpstreamCacheEtag => out.extend_from_slice(&trace.etag),
        Variable::UpstreamCacheLastModified => out.extend_from_slice(&trace.last_modified),
        Variable::UpstreamCacheAge => trace.age.into_iter().for_each(|age| push_number(out, age)),
        Variable::SliceRange => slice::push_range(request, out),
        _ => {}
    }
    out.len() > before
}

/// Counts a request whose response is over.
#[inline]
pub fn finish(request: &Request) {
    if let Trace { zone: Some(zone), status: Some(status), reason, .. } = request.cache {
        request.worker.caching.counters[zone].request(status, reason, request.sent.body_bytes);
    }
}
