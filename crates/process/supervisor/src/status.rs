//! What `cache-master status` reports. The field names are its JSON.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use shared_counters::Role;

#[derive(Debug, Serialize, Deserialize)]
pub struct Status {
    pub version: String,
    /// Seconds since the master started.
    pub uptime: u64,
    /// Over all zones; absent until the first request.
    pub hit_ratio: Option<f64>,
    pub zones: Vec<Zone>,
    /// Those with a health check.
    #[serde(default)]
    pub servers: Vec<health_status::ServerHealth>,
    pub processes: Vec<Process>,
    /// For each upstream that has had any.
    #[serde(default)]
    pub detours: Vec<Detours>,
}

/// An upstream's redirects and resumed downloads, by outcome.
#[derive(Debug, Serialize, Deserialize)]
pub struct Detours {
    pub upstream: String,
    pub redirects: BTreeMap<String, u64>,
    pub resumes: BTreeMap<String, u64>,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Zone {
    pub name: String,
    pub path: String,
    pub entries: u64,
    /// How many keys the zone has room for.
    pub capacity: u64,
    pub bytes: u64,
    pub max_size: Option<u64>,
    /// The index may not know all that is on disk.
    pub cold: bool,
    pub requests: u64,
    pub hits: u64,
    pub hit_ratio: Option<f64>,
    pub loader: Loader,
    /// Empty unless it has several.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub disks: Vec<Disk>,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Disk {
    pub path: String,
    /// `up`, `returning` or `out`.
    pub state: String,
    pub entries: u64,
    pub bytes: u64,
    pub max_size: Option<u64>,
    /// How often it has been taken out.
    pub failures: u32,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Loader {
    pub done: bool,
    /// Files looked at so far.
    pub files: u64,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Process {
    pub role: Role,
    pub pid: u32,
    pub state: State,
    /// In seconds.
    pub uptime: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum State {
    Starting,
    Running,
    /// It takes no new work, and exits when it has finished what it has.
    Draining,
}

pub(crate) fn ratio(hits: u64, requests: u64) -> Option<f64> {
    (requests > 0).then(|| hits as f64 / requests as f64)
}
