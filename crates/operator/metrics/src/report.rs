//! Everything that is shown, as of one moment.

use shared_counters::{Process, Role};

use crate::{ConnectionTotals, OriginCounters, OriginTotals, ZoneTotals};

/// The names that origins are counted under, once each, from the labels of the upstreams.
pub fn origin_names(labels: impl Iterator<Item = String>) -> Vec<String> {
    let mut names: Vec<_> = labels.chain([OriginCounters::DYNAMIC.to_owned()]).collect();
    names.sort_unstable();
    names.dedup();
    names
}

#[derive(Clone, Debug)]
pub struct Report<'a> {
    pub zones: Vec<ZoneReport<'a>>,
    pub origins: Vec<(&'a str, OriginTotals)>,
    /// Those with a health check.
    pub servers: Vec<health_status::ServerHealth>,
    pub connections: ConnectionTotals,
    pub processes: Vec<Process>,
    pub respawns: Vec<(Role, u64)>,
    pub fleet: Option<fleet_status::Status>,
    /// When the master started, in Unix seconds.
    pub started: u64,
}

#[derive(Clone, Debug)]
pub struct ZoneReport<'a> {
    pub name: &'a str,
    pub totals: ZoneTotals,
    pub entries: u64,
    pub bytes: u64,
    /// Room set aside for the responses being stored.
    pub reserved: u64,
    pub max_size: Option<u64>,
    pub nodes: u64,
    pub max_nodes: u64,
    pub fills: u64,
    pub cold: bool,
    pub loading: bool,
    pub loader_files: u64,
    /// How many entries were removed, by cause.
    pub evictions: Vec<(&'static str, u64)>,
    /// Empty unless it has several.
    pub disks: Vec<DiskReport>,
}

#[derive(Clone, Debug)]
pub struct DiskReport {
    pub path: String,
    pub state: &'static str,
    pub is_out: bool,
    pub entries: u64,
    pub bytes: u64,
    pub max_size: u64,
    /// How often it has been taken out.
    pub failures: u64,
}
