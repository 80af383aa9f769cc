//! `limit_req`, counted across all workers.

mod table;

use std::time::Duration;

use anyhow::{Context, Result};
use channel::Child;
use error_log::Level;
use request::{Action, LimitStatus, Request, SubrequestRunner};
use rustix::time::{ClockId, clock_gettime};
use settings::{Limit, Location};
use variables::Variables;

use self::table::Table;
use super::check::{AccessCheck, Decision};

/// The zones, by configuration index.
pub struct LimitReq(Vec<Table<'static>>);

impl LimitReq {
    pub fn new(child: &Child) -> Result<Self> {
        let tables = child.config.http.limit_zones.iter().map(|zone| {
            let table = child
                .regions
                .get(&zone.region_name())
                .and_then(|words| Table::new(words, zone.rate));
            table.with_context(|| format!("limit_req_zone \"{}\" has no memory", zone.name))
        });
        tables.collect::<Result<_>>().map(Self)
    }
}

impl AccessCheck for LimitReq {
    fn is_used_in(&self, location: &Location) -> bool {
        !location.limit_req.limits.is_empty()
    }

    /// Counts the request against its location's limits, once, and makes it wait if it is early.
    fn check<'a>(
        &'a self,
        request: &'a mut Request,
        _: &'static dyn SubrequestRunner,
    ) -> Decision<'a> {
        if request.record.limit_req.is_some() {
            return Decision::Pass;
        }
        let settings = &request.location().limit_req;
        let dry_run = if settings.dry_run { ", dry run" } else { "" };
        let now = clock_gettime(ClockId::Monotonic);
        let now = now.tv_sec as u64 * 1_000_000_000 + now.tv_nsec as u64;
        let delay = match count(&self.0, request, &settings.limits, now) {
            Ok(None) => return Decision::Pass,
            Ok(Some(delay)) => delay,
            Err((zone, excess)) => {
                let message = format_args!(
                    "limiting requests{dry_run}, excess: {excess:.3} by zone \"{zone}\""
                );
                error_log::log!(settings.log_level, "{message}{}", request.context());
                request.record.limit_req = Some(if settings.dry_run {
                    LimitStatus::RejectedDryRun
                } else {
                    LimitStatus::Rejected
                });
                return if settings.dry_run {
                    Decision::Pass
                } else {
                    Decision::Refuse(Action::Status(settings.status))
                };
            }
        };
        if delay.as_millis() == 0 {
            request.record.limit_req = Some(LimitStatus::Passed);
            return Decision::Pass;
        }
        let level = match settings.log_level {
            Level::Error => Level::Warn,
            Level::Warn => Level::Notice,
            _ => Level::Info,
        };
        error_log::log!(
            level,
            "delaying request{dry_run}, by {} ms{}",
            delay.as_millis(),
            request.context()
        );
        request.record.limit_req =
            Some(if settings.dry_run { LimitStatus::DelayedDryRun } else { LimitStatus::Delayed });
        if settings.dry_run {
            return Decision::Pass;
        }
        Decision::Wait(Box::pin(async move {
            let left = tokio::time::timeout(delay, request.client().gone()).await.is_ok();
            if left { Err(Action::Close(499)) } else { Ok(()) }
        }))
    }
}

/// The longest delay that any of `limits` asks for, or `None` if no key has a value. The error is
/// the zone that refused and its excess, and then none has counted the request.
fn count(
    tables: &[Table<'_>],
    request: &Request,
    limits: &[Limit],
    now: u64,
) -> Result<Option<Duration>, (&'static str, f64)> {
    let Some((limit, others)) = limits.split_first() else { return Ok(None) };
    let zone = &request.config()[limit.zone];
    let key = request.rendered(&zone.key);
    if key.is_empty() {
        return count(tables, request, others, now);
    }
    let table = &tables[limit.zone.0];
    let admission =
        table.admit(&key, limit.burst, now).map_err(|excess| (zone.name.as_str(), excess))?;
    let delay = Duration::from_nanos(admission.ahead.saturating_sub(table.span(limit.delay)));
    count(tables, request, others, now)
        .map(|other| other.max(Some(delay)))
        .inspect_err(|_| admission.cancel())
}
