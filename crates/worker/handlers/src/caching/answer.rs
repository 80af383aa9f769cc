//! From what the cache served to what the client is sent.

use std::io::Write;

use cache_engine::{Cache, Served, Source};
use cache_rules::{Reason, Status};
use request::{Action, Request};
use settings::Pass;

use crate::gateway;

/// `reply` is what is left of the gateway's, if the origin was asked.
#[inline]
pub(super) fn of(
    request: &mut Request,
    pass: &'static Pass,
    cache: &'static Cache,
    served: Served,
    reply: Option<Box<gateway::Reply>>,
) -> Action {
    let Served { content, source, status, reason, task, original } = served;
    let settings = &request.location().gateway(pass.protocol).cache;
    (request.record.cache.status, request.record.cache.reason) = (Some(status), reason);
    request.options.close_after = task;
    let mut action = match (content, reply) {
        (Err(code), _) => gateway::fail(gateway::Failure::Refused(code)),
        (Ok((head, body)), Some(reply)) if source == Source::Origin => {
            // What found no room on the disk must not wait for its client there.
            let spools = !matches!(reason, Some(Reason::NoRoom | Reason::DiskError));
            // The origin was asked for the whole, so the range and conditions are still to be met.
            let was_withheld = reason == Some(Reason::NoCacheRule) && status != Status::Bypass;
            let has_ranges = was_withheld && head.headers.contains("Accept-Ranges");
            let action =
                gateway::relay(request, pass, gateway::Reply { head, body, ..*reply }, spools);
            if let Action::Respond(_) = action {
                request.options.conditional |= was_withheld;
                request.options.ranges |= has_ranges;
            }
            action
        }
        (Ok((head, body)), _) => {
            request.options.ranges = settings.ranges || head.headers.contains("Accept-Ranges");
            let action = gateway::present(request, pass, head, body);
            if let Action::Respond(_) = action {
                request.options.conditional = true;
                request.options.ends_with_client =
                    matches!(source, Source::Stored { collapsed: true, .. })
                        && !request.location().gateway(pass.protocol).ignore_client_abort;
                request.options.from_cache = settings.strict;
                if request.location().codings.compresses() {
                    request.options.original = original.map(|original| (cache, original));
                }
            } else {
                request.options.ranges = false;
            }
            action
        }
    };
    if let Source::Stored { age, .. } = source {
        request.record.cache.age = Some(age);
        if let (Action::Respond(response), true) = (&mut action, settings.age) {
            response.head.headers.remove("Age");
            response.head.headers.push_number("Age", age);
        }
    }
    add_cache_status(request, &mut action, Some(source));
    action
}

/// Adds RFC 9211's `Cache-Status`, where it is switched on, after those of caches nearer the origin.
#[inline]
pub(super) fn add_cache_status(request: &mut Request, action: &mut Action, source: Option<Source>) {
    if !request.location().cache_status_header {
        return;
    }
    let (status, reason, answered) = (
        request.record.cache.status,
        request.record.cache.reason,
        request.record.upstream.status(),
    );
    let headers = match action {
        Action::Respond(response) => &mut response.head.headers,
        _ => &mut request.options.carried,
    };
    headers.push_with("Cache-Status", |out| {
        // Writing to a `Vec` cannot fail.
        let _ = describe(out, status, reason, source, answered);
    });
}

fn describe(
    out: &mut Vec<u8>,
    status: Option<Status>,
    reason: Option<Reason>,
    source: Option<Source>,
    answered: Option<u16>,
) -> std::io::Result<()> {
    let collapsed = matches!(source, Some(Source::Stored { collapsed: true, .. }));
    let outcome = match (status, reason) {
        (None, _) => "fwd=method",
        (Some(Status::Hit), _) if collapsed => "fwd=miss; collapsed",
        (Some(Status::Stale), Some(Reason::OriginError)) => "fwd=stale",
        (Some(Status::Hit | Status::Stale | Status::Updating), _) => "hit",
        (Some(Status::Expired | Status::Revalidated), _) => "fwd=stale",
        (Some(Status::Bypass), _) => "fwd=bypass",
        (Some(Status::Miss), Some(Reason::Variant | Reason::TooManyVariants)) => "fwd=vary-miss",
        (Some(Status::Miss), _) => "fwd=uri-miss",
    };
    write!(out, "cache-master; {outcome}")?;
    if let Some(answered) = answered {
        write!(out, "; fwd-status={answered}")?;
    }
    match source {
        Some(Source::Stored { ttl, .. }) => write!(out, "; ttl={ttl}")?,
        Some(Source::Fill) => write!(out, "; stored")?,
        Some(Source::Origin) | None => {}
    }
    reason.map_or(Ok(()), |reason| write!(out, "; detail={}", reason.as_str()))
}
