//! Everything that is shown, as of one moment.

use shared_counters::{Process, Role};

use crate::{ConnectionTotals, OriginTotals, ZoneTotals};

#[derive(Clone, Debug)]
pub struct Report<'a> {
    pub zones: Vec<ZoneReport<'a>>,
    pub origins: Vec<(&'a str, OriginTotals)>,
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
}
