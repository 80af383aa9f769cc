//! `limit_conn`, counted across all workers.

use anyhow::{Context, Result};
use channel::Child;
use request::{Action, LimitStatus, Request, SubrequestRunner};
use settings::Location;
use shared_counters::{ConnectionCounts, Uncounted};
use variables::Variables;

use super::check::{AccessCheck, Decision};

pub struct LimitConn {
    /// By configuration index.
    zones: Vec<ConnectionCounts<'static>>,
    slot: u16,
}

impl LimitConn {
    pub fn new(child: &Child) -> Result<Self> {
        let zones = child.config.http.connection_zones.iter().map(|zone| {
            let counts = child.regions.get(&zone.region_name()).and_then(ConnectionCounts::new);
            counts.with_context(|| format!("limit_conn_zone \"{}\" has no memory", zone.name))
        });
        let zones = zones.collect::<Result<Vec<_>>>()?;
        // The master does this when a worker ends, unless it has died itself.
        zones.iter().for_each(|zone| zone.release(child.slot));
        Ok(Self { zones, slot: child.slot })
    }
}

impl AccessCheck for LimitConn {
    fn is_used_in(&self, location: &Location) -> bool {
        !location.limit_conn.limits.is_empty()
    }

    /// Counts the request in all of its location's zones or in none, once.
    fn check<'a>(
        &'a self,
        request: &'a mut Request,
        _: &'static dyn SubrequestRunner,
    ) -> Decision<'a> {
        if request.record.limit_conn.is_some() {
            return Decision::Pass;
        }
        let settings = &request.location().limit_conn;
        for &(id, limit) in &settings.limits {
            let zone = &request.config()[id];
            let key = request.rendered(&zone.key);
            if key.is_empty() {
                continue;
            }
            let cause = match self.zones[id.0].add(&key, self.slot, limit) {
                Ok(counted) => {
                    request.counted.push(counted);
                    request.record.limit_conn = Some(LimitStatus::Passed);
                    continue;
                }
                Err(Uncounted::AtLimit) => "",
                Err(Uncounted::ZoneFull) => ", which is full",
            };
            request.counted.clear();
            let (dry_run, status, decision) = match settings.dry_run {
                true => (", dry run,", LimitStatus::RejectedDryRun, Decision::Pass),
                false => {
                    ("", LimitStatus::Rejected, Decision::Refuse(Action::Status(settings.status)))
                }
            };
            error_log::log!(
                settings.log_level,
                "limiting connections{dry_run} by zone \"{}\"{cause}{}",
                zone.name,
                request.context()
            );
            request.record.limit_conn = Some(status);
            return decision;
        }
        Decision::Pass
    }
}
