//! The handlers for operators: `cache_metrics`, `cache_dashboard` and purging over HTTP.

pub mod purge;

use anyhow::{Context, Result};
use cache_engine::Cache;
use cache_index::{Cause, Zone};
use metrics::{Counters, OriginCounters, Report, Table, ZoneReport, dashboard, prometheus};
use settings::{CachePath, Config};
use shared_counters::{Role, Roster};
use wire::{Method, Response};

use crate::action::Action;
use crate::connection::Remote;
use crate::gateway;
use crate::request::Request;

/// A worker's way to the figures of the whole server.
pub struct Shared {
    config: &'static Config,
    zones: &'static [Zone],
    roster: Roster<'static>,
    table: Table<'static>,
    counters: Counters,
    /// The labels of the upstreams, once each.
    origins: &'static [String],
}

impl Shared {
    pub fn new(child: &channel::Child) -> Result<Self> {
        let table = Table::new(child.regions.get(metrics::REGION).context("no counters arrived")?);
        let upstreams = child.config.http.upstreams.iter().map(gateway::label);
        let mut origins: Vec<_> = upstreams.chain([OriginCounters::DYNAMIC.to_owned()]).collect();
        origins.sort_unstable();
        origins.dedup();
        let counters = Counters::new(table, child.slot.into());
        Ok(Self {
            config: child.config,
            zones: child.zones,
            roster: child.roster,
            table,
            counters,
            origins: origins.leak(),
        })
    }

    fn zone_of(&self, cache: &Cache) -> (&'static CachePath, &'static Zone) {
        let mut zones = self.config.http.caches.iter().zip(self.zones);
        zones
            .find(|(path, _)| path.name == cache.name())
            .expect("every cache is in the configuration")
    }

    fn report(&self) -> Report<'static> {
        let zones = self.config.http.caches.iter().zip(self.zones).map(|(cache, zone)| {
            let stats = zone.stats();
            ZoneReport {
                name: &cache.name,
                totals: self.table.zone(&cache.name),
                entries: stats.entries,
                bytes: stats.bytes,
                reserved: stats.reserved,
                max_size: cache.max_size,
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
            connections: self.table.connections(),
            processes: self.roster.processes().collect(),
            respawns: Role::CHILDREN.map(|role| (role, self.roster.respawns(role))).into(),
            started: self.roster.started(),
        }
    }
}

pub fn metrics(request: &mut Request) -> Action {
    refusal(request).unwrap_or_else(|| {
        let text = prometheus::render(request.worker.insight.report());
        Action::Respond(document(prometheus::CONTENT_TYPE, text.into()))
    })
}

pub fn dashboard(request: &mut Request) -> Action {
    refusal(request).unwrap_or_else(|| {
        Action::Respond(if request.args.as_slice() == dashboard::DATA_QUERY.as_bytes() {
            document("application/json", dashboard::data(&request.worker.insight.report()).into())
        } else {
            document(HTML, dashboard::PAGE.into())
                .with_header("Content-Security-Policy", dashboard::CONTENT_SECURITY_POLICY)
        })
    })
}

const HTML: &str = "text/html; charset=utf-8";

fn document(content_type: &str, body: Vec<u8>) -> Response {
    Response::new(200, body.into())
        .with_header("Content-Type", content_type)
        .with_header("Cache-Control", "no-store")
        .with_header("X-Content-Type-Options", "nosniff")
}

/// Figures are read-only, and for this machine unless an `allow` names the client.
fn refusal(request: &mut Request) -> Option<Action> {
    let is_local = |remote: Remote| remote.ip().is_none_or(|ip| ip.to_canonical().is_loopback());
    // Both, so that a proxy on another machine cannot pass a client off as local.
    let local = is_local(request.remote) && is_local(request.connection.remote);
    if !request.location.access.verdict(request.remote.ip()).unwrap_or(local) {
        tracing::error!(
            "access forbidden: only loopback clients are answered without \"allow\"{}",
            request.context()
        );
        return Some(Action::Status(403));
    }
    if matches!(request.method, Method::Get | Method::Head) {
        return None;
    }
    request.answer.carried.set("Allow", "GET, HEAD");
    Some(Action::Status(405))
}
