//! `cache_metrics` and `cache_dashboard`.

use cache_advice::Advice;
use cache_index::{Cause, DiskState, Peers, Time, Zone};
use fleet_status::Board;
use http_server::Address;
use metrics::{DiskReport, Report, Table, ZoneReport, dashboard, prometheus};
use request::{Action, Request};
use settings::{Config, Upstream};
use shared_counters::{Role, Roster};
use wire::Method;

use crate::document::{HTML, document};

/// A worker's way to the figures of the whole server.
pub struct Monitoring {
    config: &'static Config,
    zones: &'static [Zone],
    roster: Roster<'static>,
    table: Table<'static>,
    fleet: Option<Board<'static>>,
    regions: channel::Regions,
    peers: channel::Peers,
    /// The labels of the upstreams, once each.
    origins: &'static [String],
}

impl Monitoring {
    pub fn new(child: &channel::Child, table: Table<'static>) -> Self {
        let origins =
            metrics::origin_names(child.config.http.upstreams.iter().map(Upstream::label));
        Self {
            config: child.config,
            zones: child.zones,
            roster: child.roster,
            table,
            fleet: crate::fleet::board(child),
            regions: child.regions.clone(),
            peers: child.peers.clone(),
            origins: origins.leak(),
        }
    }

    fn report(&self) -> Report<'static> {
        let zones = self.config.http.caches.iter().zip(self.zones).map(|(cache, zone)| {
            let stats = zone.stats();
            let several = cache.disks().zip(zone.disks()).filter(|_| zone.has_several_disks());
            let disks = several.map(|(settings, disk)| {
                let stats = disk.stats();
                DiskReport {
                    path: settings.path.to_string_lossy().into(),
                    state: stats.state.name(),
                    is_out: stats.state == DiskState::Out,
                    entries: stats.entries,
                    bytes: stats.bytes,
                    max_size: settings.max_size.unwrap_or(0),
                    failures: stats.failures.into(),
                }
            });
            ZoneReport {
                name: &cache.name,
                totals: self.table.zone(&cache.name),
                entries: stats.entries,
                bytes: stats.bytes,
                reserved: stats.reserved,
                max_size: cache.total_size(),
                disks: disks.collect(),
                nodes: stats.nodes,
                max_nodes: stats.capacity,
                fills: stats.fills,
                cold: stats.cold,
                loading: stats.loading,
                loader_files: stats.loader_files,
                evictions: Cause::ALL.map(|cause| (cause.name(), stats.removed(cause))).into(),
            }
        });
        Report {
            zones: zones.collect(),
            origins: self
                .origins
                .iter()
                .map(|name| (name.as_str(), self.table.origin(name)))
                .collect(),
            servers: health_status::report(self.config, |name| self.regions.get(name)),
            connections: self.table.connections(),
            processes: self.roster.processes().collect(),
            respawns: Role::CHILDREN.map(|role| (role, self.roster.respawns(role))).into(),
            fleet: self.fleet.map(|board| board.status()),
            started: self.roster.started(),
        }
    }

    /// The latest on the zone with this number. The manager renews it for as long as a page asks.
    fn advice(&self, number: &[u8]) -> Option<Advice> {
        let cache =
            self.config.http.caches.get(str::from_utf8(number).ok()?.parse::<usize>().ok()?)?;
        let board = cache_advice::Board::new(self.regions.get(&cache.advice_region())?)?;
        if board.keep_fresh(Time::now()) {
            self.peers.wake_manager();
        }
        board.latest()
    }

    pub fn metrics(&self, request: &mut Request) -> Action {
        refusal(request).unwrap_or_else(|| {
            let text = prometheus::render(self.report());
            Action::Respond(document(prometheus::CONTENT_TYPE, text.into()))
        })
    }

    pub fn dashboard(&self, request: &mut Request) -> Action {
        refusal(request).unwrap_or_else(|| {
            let query = request.route().args.as_slice();
            Action::Respond(if query == dashboard::DATA_QUERY.as_bytes() {
                document("application/json", dashboard::data(&self.report()).into())
            } else if let Some(zone) = query.strip_prefix(dashboard::ADVICE_QUERY.as_bytes()) {
                let advice = serde_json::to_string(&self.advice(zone)).unwrap_or_default();
                document("application/json", advice.into())
            } else {
                document(HTML, dashboard::PAGE.into())
                    .with_header("Content-Security-Policy", dashboard::CONTENT_SECURITY_POLICY)
            })
        })
    }
}

/// Figures are read-only, and for this machine unless an `allow` names the client.
fn refusal(request: &mut Request) -> Option<Action> {
    let is_local = |remote: Address| remote.ip().is_none_or(|ip| ip.to_canonical().is_loopback());
    let connection = request.connection();
    // Nobody need vouch for it, as it can only count against the client.
    let announced = connection.proxy_header.as_ref().and_then(|header| header.ends);
    // All, so that a proxy on another machine cannot pass a client off as local.
    let local = is_local(request.route().remote)
        && is_local(connection.remote)
        && announced.is_none_or(|ends| is_local(ends.client.into()));
    if !request.location().access.verdict(request.route().remote.ip()).unwrap_or(local) {
        tracing::error!(
            "access forbidden: only loopback clients are answered without \"allow\"{}",
            request.context()
        );
        return Some(Action::Status(403));
    }
    if matches!(request.route().method, Method::Get | Method::Head) {
        return None;
    }
    request.options.carried.set("Allow", "GET, HEAD");
    Some(Action::Status(405))
}
