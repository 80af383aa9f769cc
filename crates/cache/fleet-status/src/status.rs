//! The fleet as one instance sees it. The field names are the JSON of `cache-master fleet`.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

/// An instance is live until it has missed this many heartbeats.
const MISSED_HEARTBEATS: f64 = 5.0;

/// What an instance says of itself in a heartbeat. Times are in seconds.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Instance {
    pub name: String,
    /// Random, and new at each start.
    pub id: String,
    pub version: String,
    /// It holds every purge that the bus had this long ago.
    pub lag: f64,
    pub hit_ratio: Option<f64>,
    /// The identity of the stream that it follows, if it does just now.
    pub stream: Option<String>,
    /// It holds the purges of that stream's messages up to this one.
    pub sequence: u64,
    /// Until its next heartbeat, at most.
    pub interval: f64,
    /// Since it was last heard.
    #[serde(default)]
    pub silence: f64,
    #[serde(default)]
    pub live: bool,
}

impl Instance {
    /// As it stands after `seconds` more of silence.
    pub fn after(mut self, seconds: f64) -> Instance {
        self.silence += seconds;
        self.live = self.silence < MISSED_HEARTBEATS * self.interval;
        self
    }
}

/// What the manager writes down.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Report {
    /// Whether it follows the stream.
    pub connected: bool,
    /// Why it does not.
    pub error: Option<String>,
    pub stream: Option<String>,
    /// The stream's last message, as far as is known here.
    pub sequence: u64,
    /// Purges made here that the bus has yet to take.
    pub queued: u64,
    /// For each zone, the stamp up to which its outbox is in the stream, at or before `sequence`.
    pub outboxes: BTreeMap<String, u64>,
    /// Whether it has listened for long enough to have heard every live instance.
    pub heard_all: bool,
    /// By name, this one included.
    pub instances: Vec<Instance>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Status {
    pub group: String,
    pub name: String,
    pub id: String,
    /// Whether stored entries are served.
    pub serving: bool,
    pub lag: f64,
    pub sent: u64,
    pub received: u64,
    pub refused: u64,
    pub history_losses: u64,
    #[serde(flatten)]
    pub report: Report,
}
