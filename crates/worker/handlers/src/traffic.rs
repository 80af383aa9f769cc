//! Tells `cache-master tail` and `top` of a request that has ended.

use std::time::UNIX_EPOCH;

use live::{Event, Writer};
use request::Request;
use upstream::{Failure, Try};

#[cold]
pub fn tell(writer: &Writer<'_>, request: &Request) {
    let (record, route) = (&request.record, request.route());
    // Where no server was live, none was asked.
    let tries = record.upstream.tries.iter();
    let tries = tries.filter(|it| it.failure.get() != Some(Failure::NoLiveUpstream));
    let time = |it: &Try| it.response_time.get().or(it.header_time.get()).unwrap_or_default();
    let origin_duration = tries.clone().map(|it| time(it)).reduce(|sum, more| sum + more);
    if request.is_subrequest() && origin_duration.is_none() {
        return;
    }
    // A body that is still on its way counts with the length that it has announced.
    let announced = record.upstream.head.as_ref().and_then(|head| head.length);
    let length = |it: &Try| {
        announced.filter(|_| it.response_time.get().is_none()).unwrap_or(it.response_length.get())
    };
    let has_own_uri = request.is_subrequest() && !route.target_unchanged;
    writer.write(Event {
        time: UNIX_EPOCH.elapsed().unwrap_or_default(),
        client: route.remote.ip(),
        method: request.head().method_name(),
        uri: if has_own_uri { route.uri.as_slice() } else { request.received().request_uri() },
        zone: record.cache.zone.map_or("", |id| &request.config()[id].name).as_bytes(),
        key: &record.cache.key,
        status: record.cache.status.map_or("", |it| it.as_str()),
        reason: record.cache.reason.map_or("", |it| it.as_str()),
        code: record.sent.head.status,
        bytes: record.sent.body_bytes,
        duration: request.received().started.elapsed(),
        origin_duration,
        origin_bytes: tries.map(|it| length(it)).fold(0, u64::saturating_add),
        is_subrequest: request.is_subrequest(),
    });
}
