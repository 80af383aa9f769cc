//! A [`Report`] in Prometheus's text format.

use std::collections::BTreeMap;
use std::fmt;

use cache_rules::{Reason, Status};
use health_status::{ServerHealth, State};
use prometheus_client::collector::Collector;
use prometheus_client::encoding::{DescriptorEncoder, EncodeMetric, NoLabelSet, text};
use prometheus_client::metrics::MetricType;
use prometheus_client::metrics::counter::ConstCounter;
use prometheus_client::metrics::gauge::ConstGauge;
use prometheus_client::registry::Registry;
use shared_counters::Role;

use crate::{DiskReport, OriginError, Report, ZoneReport};

pub const CONTENT_TYPE: &str = "text/plain; version=0.0.4; charset=utf-8";

pub fn render(report: Report<'static>) -> String {
    let mut registry = Registry::with_prefix("cache_master");
    registry.register_collector(Box::new(report));
    let mut open_metrics = String::new();
    text::encode_registry(&mut open_metrics, &registry).expect("writing to a String cannot fail");
    name_counters_in_full(&open_metrics)
}

/// The encoder writes OpenMetrics, which describes a counter without its `_total`. Prometheus's own
/// format, which every scraper and `promtool` reads, wants the whole name there.
fn name_counters_in_full(open_metrics: &str) -> String {
    let mut out = String::with_capacity(open_metrics.len() + 256);
    let mut lines = open_metrics.split_inclusive('\n').peekable();
    while let Some(line) = lines.next() {
        let counter =
            lines.peek().and_then(|next| next.strip_prefix("# TYPE ")?.strip_suffix(" counter\n"));
        match counter {
            Some(name) => {
                for description in [line, lines.next().unwrap_or_default()] {
                    out.push_str(&description.replacen(name, &format!("{name}_total"), 1));
                }
            }
            None => out.push_str(line),
        }
    }
    out
}

type Labels = Vec<(&'static str, String)>;

/// The encoder does not escape label values, and the names of zones and upstreams can be any text.
fn labels<const N: usize>(pairs: [(&'static str, &str); N]) -> Labels {
    let escape =
        |value: &str| value.replace('\\', "\\\\").replace('"', "\\\"").replace('\n', "\\n");
    pairs.into_iter().map(|(name, value)| (name, escape(value))).collect()
}

struct Families<'a>(DescriptorEncoder<'a>);

impl Families<'_> {
    fn counter(
        &mut self,
        name: &str,
        help: &str,
        samples: impl IntoIterator<Item = (Labels, u64)>,
    ) -> fmt::Result {
        self.family(name, help, MetricType::Counter, samples, ConstCounter::new)
    }

    fn gauge(
        &mut self,
        name: &str,
        help: &str,
        samples: impl IntoIterator<Item = (Labels, u64)>,
    ) -> fmt::Result {
        self.family(name, help, MetricType::Gauge, samples, |value| ConstGauge::new(value as i64))
    }

    fn fractional_gauge(
        &mut self,
        name: &str,
        help: &str,
        samples: impl IntoIterator<Item = (Labels, f64)>,
    ) -> fmt::Result {
        self.family(name, help, MetricType::Gauge, samples, ConstGauge::new)
    }

    fn family<V, M: EncodeMetric>(
        &mut self,
        name: &str,
        help: &str,
        kind: MetricType,
        samples: impl IntoIterator<Item = (Labels, V)>,
        metric: impl Fn(V) -> M,
    ) -> fmt::Result {
        let mut family = self.0.encode_descriptor(name, help, None, kind)?;
        for (labels, value) in samples {
            if labels.is_empty() {
                return metric(value).encode(family);
            }
            metric(value).encode(family.encode_family(&labels)?)?;
        }
        Ok(())
    }
}

impl Collector for Report<'static> {
    fn encode(&self, encoder: DescriptorEncoder) -> fmt::Result {
        let mut out = Families(encoder);
        traffic(&mut out, &self.zones)?;
        usage(&mut out, &self.zones)?;
        disks(&mut out, &self.zones)?;
        origins(&mut out, self)?;
        health(&mut out, &self.servers)?;
        self.fleet.iter().try_for_each(|status| fleet(&mut out, status))?;
        processes(&mut out, self)
    }
}

fn traffic(out: &mut Families, zones: &[ZoneReport]) -> fmt::Result {
    let by_status = |count: fn(&ZoneReport, Status) -> u64| {
        zones.iter().flat_map(move |zone| {
            let sample = move |&status: &Status| {
                (labels([("zone", zone.name), ("status", status.as_str())]), count(zone, status))
            };
            Status::ALL.iter().map(sample)
        })
    };
    out.counter(
        "requests",
        "Requests by cache status.",
        by_status(|zone, status| zone.totals.requests(status)),
    )?;
    out.counter(
        "sent_bytes",
        "Body bytes sent to clients, by cache status.",
        by_status(|zone, status| zone.totals.bytes(status)),
    )?;
    let reasons = zones.iter().flat_map(|zone| {
        let sample = |&reason: &Reason| {
            (labels([("zone", zone.name), ("reason", reason.as_str())]), zone.totals.reason(reason))
        };
        Reason::ALL.iter().map(sample)
    });
    out.counter("miss_reasons", "Requests that were not a hit or not stored, by reason.", reasons)?;
    let evictions = zones.iter().flat_map(|zone| {
        zone.evictions
            .iter()
            .map(|(cause, count)| (labels([("zone", zone.name), ("cause", cause)]), *count))
    });
    out.counter("evictions", "Entries removed, by cause.", evictions)?;
    let purges = zones.iter().map(|zone| (labels([("zone", zone.name)]), zone.totals.purges()));
    out.counter("http_purges", "Purges acknowledged over HTTP.", purges)
}

fn usage(out: &mut Families, zones: &[ZoneReport]) -> fmt::Result {
    let mut gauge = |name, help, value: fn(&ZoneReport) -> Option<u64>| {
        out.gauge(
            name,
            help,
            zones.iter().filter_map(|zone| Some((labels([("zone", zone.name)]), value(zone)?))),
        )
    };
    gauge("entries", "Stored responses.", |zone| Some(zone.entries))?;
    gauge("disk_bytes", "Disk space that the stored responses take.", |zone| Some(zone.bytes))?;
    gauge(
        "disk_reserved_bytes",
        "Disk space set aside for responses being stored, and for deleted files that are still open.",
        |zone| Some(zone.reserved),
    )?;
    gauge("disk_limit_bytes", "The zone's max_size, if it has one.", |zone| zone.max_size)?;
    gauge("nodes", "Nodes in use in the keys_zone.", |zone| Some(zone.nodes))?;
    gauge("nodes_limit", "Nodes that the keys_zone has room for.", |zone| Some(zone.max_nodes))?;
    gauge("fills", "Responses being fetched for the cache.", |zone| Some(zone.fills))?;
    gauge("cold", "1 until the index covers the files on disk.", |zone| Some(zone.cold.into()))?;
    gauge("loader_active", "1 until the loader has finished with the zone.", |zone| {
        Some(zone.loading.into())
    })?;
    gauge("loader_files", "Files that the last loader has looked at.", |zone| {
        Some(zone.loader_files)
    })
}

fn disks(out: &mut Families, zones: &[ZoneReport]) -> fmt::Result {
    let each = |value: fn(&DiskReport) -> u64| {
        zones.iter().flat_map(move |zone| {
            let sample = move |disk: &DiskReport| {
                (labels([("zone", zone.name), ("path", &disk.path)]), value(disk))
            };
            zone.disks.iter().map(sample)
        })
    };
    out.gauge("cache_disk_up", "1 while the disk is in service.", each(|it| (!it.is_out).into()))?;
    out.gauge("cache_disk_entries", "Stored responses on the disk.", each(|it| it.entries))?;
    out.gauge("cache_disk_bytes", "Space that they take.", each(|it| it.bytes))?;
    out.gauge("cache_disk_limit_bytes", "The disk's max_size.", each(|it| it.max_size))?;
    out.counter("cache_disk_failures", "Times that the disk was taken out.", each(|it| it.failures))
}

fn origins(out: &mut Families, report: &Report) -> fmt::Result {
    let responses = report.origins.iter().flat_map(|(name, totals)| {
        totals
            .responses()
            .map(|(class, count)| (labels([("upstream", name), ("class", class)]), count))
    });
    out.counter("origin_responses", "Responses from origins, by status class.", responses)?;
    let errors = report.origins.iter().flat_map(|(name, totals)| {
        OriginError::ALL.map(|error| {
            (labels([("upstream", name), ("kind", error.as_str())]), totals.errors(error))
        })
    });
    out.counter("origin_errors", "Attempts that got no response from an origin.", errors)?;
    let redirects = report.origins.iter().flat_map(|(name, totals)| {
        totals.redirects().map(|(it, count)| (labels([("upstream", name), ("outcome", it)]), count))
    });
    out.counter("origin_redirects", "Redirects that proxy_follow_redirects judged.", redirects)?;
    let resumes = report.origins.iter().flat_map(|(name, totals)| {
        totals.resumes().map(|(it, count)| (labels([("upstream", name), ("outcome", it)]), count))
    });
    out.counter("origin_resumes", "Requests for the rest of a body that broke off.", resumes)?;

    let help = "Time from the start of an attempt to the origin's response head.";
    let mut family =
        out.0.encode_descriptor("origin_latency_seconds", help, None, MetricType::Histogram)?;
    for (name, totals) in &report.origins {
        let buckets: Vec<_> = totals.latency_buckets().collect();
        let (sum, count) =
            (totals.latency_sum().as_secs_f64(), buckets.iter().map(|(_, count)| count).sum());
        family
            .encode_family(&labels([("upstream", name)]))?
            .encode_histogram::<NoLabelSet>(sum, count, &buckets, None)?;
    }
    Ok(())
}

fn health(out: &mut Families, servers: &[ServerHealth]) -> fmt::Result {
    let named = |it: &ServerHealth| labels([("upstream", &it.upstream), ("server", &it.server)]);
    let states = servers.iter().map(|it| (named(it), (it.state == State::Healthy).into()));
    out.gauge("origin_healthy", "1 while a server passes its health checks.", states)?;
    let probes = servers.iter().flat_map(|it| {
        [("passed", it.passed), ("failed", it.failed)]
            .map(|(result, count)| ([named(it), labels([("result", result)])].concat(), count))
    });
    out.counter("health_checks", "Probes of a server, by result.", probes)
}

fn fleet(out: &mut Families, status: &fleet_status::Status) -> fmt::Result {
    let (report, one) = (&status.report, |value: u64| [(labels([]), value)]);
    out.gauge("fleet_connected", "1 while the stream is followed.", one(report.connected.into()))?;
    out.gauge("fleet_serving", "1 while stored entries are served.", one(status.serving.into()))?;
    let help = "Every purge that the bus had this long ago holds here.";
    out.fractional_gauge("fleet_lag_seconds", help, [(labels([]), status.lag)])?;
    out.gauge("fleet_queued_purges", "Purges that the bus has yet to take.", one(report.queued))?;
    let purges = [("sent", status.sent), ("received", status.received)];
    let purges = purges.map(|(direction, count)| (labels([("direction", direction)]), count));
    out.counter("fleet_purges", "Purges to and from the fleet.", purges)?;
    out.counter("fleet_refused_messages", "Malformed or oversized messages.", one(status.refused))?;
    let help = "Zones emptied because they may have missed purges.";
    out.counter("fleet_history_losses", help, one(status.history_losses))?;

    let instances = [("live", true), ("silent", false)].map(|(state, live)| {
        let count = report.instances.iter().filter(|instance| instance.live == live).count();
        (labels([("state", state)]), count as u64)
    });
    out.gauge("fleet_instances", "Instances that have been heard, this one included.", instances)?;
    // Two may have one name, and a series may not come twice.
    let by_name: BTreeMap<_, _> =
        report.instances.iter().map(|it| (it.name.as_str(), it)).collect();
    let each = |value: fn(&fleet_status::Instance) -> Option<f64>| {
        by_name.iter().filter_map(move |(name, instance)| {
            Some((labels([("name", name), ("version", &instance.version)]), value(instance)?))
        })
    };
    let (lags, ratios) = (each(|it| Some(it.lag)), each(|it| it.hit_ratio));
    out.fractional_gauge("fleet_instance_lag_seconds", "Each instance's lag.", lags)?;
    out.fractional_gauge("fleet_instance_hit_ratio", "Each instance's hit ratio.", ratios)
}

fn processes(out: &mut Families, report: &Report) -> fmt::Result {
    let clients = report.connections;
    let states =
        [("reading", clients.reading), ("writing", clients.writing), ("waiting", clients.waiting)];
    out.gauge(
        "connections",
        "Open client connections.",
        states.map(|(state, open)| (labels([("state", state)]), open)),
    )?;
    out.counter(
        "connections_accepted",
        "Client connections accepted.",
        [(labels([]), clients.accepted)],
    )?;
    let shed = clients.accepted.saturating_sub(clients.handled);
    out.counter(
        "connections_shed",
        "Client connections closed at once for lack of room.",
        [(labels([]), shed)],
    )?;
    out.counter("http_requests", "All requests, cached or not.", [(labels([]), clients.requests)])?;

    let running =
        |role| report.processes.iter().filter(|process| process.role == role).count() as u64;
    out.gauge(
        "processes",
        "Running children.",
        Role::CHILDREN.map(|role| (labels([("role", role.name())]), running(role))),
    )?;
    let respawns =
        report.respawns.iter().map(|(role, count)| (labels([("role", role.name())]), *count));
    out.counter("respawns", "Children that died and were replaced.", respawns)?;
    out.gauge(
        "start_time_seconds",
        "When the master started, in Unix time.",
        [(labels([]), report.started)],
    )?;
    out.gauge(
        "build_info",
        "The running version.",
        [(labels([("version", env!("CARGO_PKG_VERSION"))]), 1)],
    )
}
