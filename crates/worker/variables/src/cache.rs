//! `$upstream_cache_*` and `$slice_range`.

use cache_engine::Slice;
use cache_rules::{Reason, Status};
use request::Request;
use settings::Variable;
use wire::text::push_number;

/// Appends one of the cache's variables, and says whether it has a value.
pub fn variable(request: &Request, variable: &Variable, out: &mut Vec<u8>) -> bool {
    let (record, before) = (&request.record.cache, out.len());
    if !matches!(variable, Variable::UpstreamCacheKey | Variable::SliceRange) {
        request.record.upstream.was_read.set(true);
    }
    match variable {
        Variable::UpstreamCacheStatus => {
            out.extend_from_slice(record.status.map_or("", Status::as_str).as_bytes())
        }
        Variable::UpstreamCacheReason => {
            out.extend_from_slice(record.reason.map_or("", Reason::as_str).as_bytes())
        }
        Variable::UpstreamCacheKey => out.extend_from_slice(&record.key),
        Variable::UpstreamCacheEtag => out.extend_from_slice(&record.etag),
        Variable::UpstreamCacheLastModified => out.extend_from_slice(&record.last_modified),
        Variable::UpstreamCacheAge => record.age.into_iter().for_each(|age| push_number(out, age)),
        Variable::SliceRange => push_slice_range(request, out),
        _ => {}
    }
    out.len() > before
}

fn push_slice_range(request: &Request, out: &mut Vec<u8>) {
    let first = || Slice::first(&request.head().headers, request.location().slice).map(Into::into);
    let slice = request.purpose.cache.slice.clone().or_else(first);
    let Some(&Slice { start, size, .. }) = slice.as_deref().filter(|_| !request.purpose.unsliced)
    else {
        return;
    };
    request.record.cache.used_slice_range.set(true);
    out.extend_from_slice(b"bytes=");
    push_number(out, start);
    out.push(b'-');
    push_number(out, start.saturating_add(size - 1));
}
