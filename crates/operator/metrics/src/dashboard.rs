//! The dashboard: one fixed page, and the JSON that it asks its own address for every second.

use std::time::{SystemTime, UNIX_EPOCH};

use cache_rules::{Reason, Status};
use serde_json::{Value, json};

use crate::{OriginTotals, Report, ZoneReport};

/// The query string that selects [`data`] instead of [`PAGE`].
pub const DATA_QUERY: &str = "data";
/// Followed by a zone's place in the data, it selects the advice on that zone.
pub const ADVICE_QUERY: &str = "advice=";

/// The browser holds the page to its promises: nothing from outside, and no text made into markup.
pub const CONTENT_SECURITY_POLICY: &str = "default-src 'none'; script-src 'unsafe-inline'; \
    style-src 'unsafe-inline'; img-src data:; connect-src 'self'; base-uri 'none'; form-action 'none'; \
    require-trusted-types-for 'script'";

pub const PAGE: &str = concat!(
    include_str!("../dashboard/page.html"),
    "<style>\n",
    include_str!("../dashboard/page.css"),
    "</style>\n<script type=\"module\">\n",
    include_str!("../dashboard/text.js"),
    include_str!("../dashboard/chart.js"),
    include_str!("../dashboard/advice.js"),
    include_str!("../dashboard/tables.js"),
    include_str!("../dashboard/page.js"),
    "</script>\n",
);

pub fn data(report: &Report) -> String {
    let now = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default();
    json!({
        "version": env!("CARGO_PKG_VERSION"),
        "now": now.as_secs_f64(),
        "started": report.started,
        "connections": report.connections.active(),
        "respawns": report.respawns.iter().map(|(_, count)| count).sum::<u64>(),
        "processes": report.processes,
        "fleet": report.fleet,
        "servers": report.servers,
        "zones": report.zones.iter().map(zone).collect::<Value>(),
        "detours": report.origins.iter().filter_map(detours).collect::<Value>(),
    })
    .to_string()
}

fn detours((name, totals): &(&str, OriginTotals)) -> Option<Value> {
    let counts = totals.redirects().into_iter().chain(totals.resumes());
    totals.has_detours().then(|| json!({ "upstream": name, "counts": counts.collect::<Value>() }))
}

fn zone(zone: &ZoneReport) -> Value {
    let totals = &zone.totals;
    let bytes = |from_cache: bool| -> u64 {
        let statuses = Status::ALL.iter().filter(|status| status.is_from_cache() == from_cache);
        statuses.map(|status| totals.bytes(*status)).sum()
    };
    let reasons = Reason::ALL.iter().map(|reason| (reason.as_str(), totals.reason(*reason)));
    let disks = zone.disks.iter().map(|disk| json!({ "path": disk.path, "state": disk.state, "entries": disk.entries, "bytes": disk.bytes, "max_size": disk.max_size }));
    json!({
        "name": zone.name,
        "disks": disks.collect::<Value>(),
        "hits": totals.hits(),
        "misses": totals.all_requests() - totals.hits(),
        "hit_bytes": bytes(true),
        "miss_bytes": bytes(false),
        "reasons": reasons.filter(|(_, count)| *count > 0).collect::<Value>(),
        "evictions": zone.evictions.iter().copied().collect::<Value>(),
        "entries": zone.entries,
        "bytes": zone.bytes,
        "max_size": zone.max_size,
        "nodes": zone.nodes,
        "max_nodes": zone.max_nodes,
        "cold": zone.cold,
        "loading": zone.loading,
        "loader_files": zone.loader_files,
    })
}
