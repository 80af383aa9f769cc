//! Idle connections to origins.

use serde::{Deserialize, Serialize};
use std::time::Duration;

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Keepalive {
    /// For each worker. Zero is off.
    pub connections: usize,
    /// Whether a connection is reused only by the location that made it.
    pub local: bool,
    pub requests: u64,
    pub time: Duration,
    pub timeout: Duration,
}
