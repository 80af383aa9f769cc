//! `limit_req`, counted across all workers.

mod table;

use std::time::Duration;

use anyhow::{Context, Result};
use channel::Child;
use error_log::Level;
use rustix::time::{ClockId, clock_gettime};
use settings::Limit;

use self::table::Table;
use crate::action::Action;
use crate::request::Request;

/// `$limit_req_status`.
#[derive(Clone, Copy, Debug)]
pub enum Verdict {
    Passed,
    Delayed,
    Rejected,
    DelayedDryRun,
    RejectedDryRun,
}

impl Verdict {
    pub fn word(self) -> &'static str {
        match self {
            Self::Passed => "PASSED",
            Self::Delayed => "DELAYED",
            Self::Rejected => "REJECTED",
            Self::DelayedDryRun => "DELAYED_DRY_RUN",
            Self::RejectedDryRun => "REJECTED_DRY_RUN",
        }
    }
}

/// The zones, by configuration index.
pub struct Limiter(Vec<Table<'static>>);

impl Limiter {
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

/// Counts the request against its location's limits, and waits if it is early.
pub async fn admit(request: &mut Request) -> Result<(), Action> {
    let settings = &request.location.limit_req;
    let dry_run = if settings.dry_run { ", dry run" } else { "" };
    let now = clock_gettime(ClockId::Monotonic);
    let now = now.tv_sec as u64 * 1_000_000_000 + now.tv_nsec as u64;
    let delay = match count(request, &settings.limits, now) {
        Ok(None) => return Ok(()),
        Ok(Some(delay)) => delay,
        Err((zone, excess)) => {
            let message =
                format_args!("limiting requests{dry_run}, excess: {excess:.3} by zone \"{zone}\"");
            error_log::log!(settings.log_level, "{message}{}", request.context());
            request.limit_req =
                Some(if settings.dry_run { Verdict::RejectedDryRun } else { Verdict::Rejected });
            return if settings.dry_run { Ok(()) } else { Err(Action::Status(settings.status)) };
        }
    };
    if delay.as_millis() == 0 {
        request.limit_req = Some(Verdict::Passed);
        return Ok(());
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
    request.limit_req =
        Some(if settings.dry_run { Verdict::DelayedDryRun } else { Verdict::Delayed });
    if !settings.dry_run
        && Box::pin(tokio::time::timeout(delay, request.client.gone())).await.is_ok()
    {
        return Err(Action::Close(499));
    }
    Ok(())
}

/// The longest delay that any of `limits` asks for, or `None` if no key has a value. The error is
/// the zone that refused and its excess, and then none has counted the request.
fn count(
    request: &Request,
    limits: &[Limit],
    now: u64,
) -> Result<Option<Duration>, (&'static str, f64)> {
    let Some((limit, others)) = limits.split_first() else { return Ok(None) };
    let zone = &request.config()[limit.zone];
    let key = request.rendered(&zone.key);
    if key.is_empty() {
        return count(request, others, now);
    }
    let table = &request.worker.limiter.0[limit.zone.0];
    let admission =
        table.admit(&key, limit.burst, now).map_err(|excess| (zone.name.as_str(), excess))?;
    let delay = Duration::from_nanos(admission.ahead.saturating_sub(table.span(limit.delay)));
    count(request, others, now)
        .map(|other| other.max(Some(delay)))
        .inspect_err(|_| admission.cancel())
}
