//! What is said about one cache. The field names are the JSON of `advise`.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Advice {
    pub policy: String,
    pub max_size: Option<u64>,
    /// What the curve is drawn around: `max_size`, or else what is stored.
    pub present_size: u64,
    /// The recent requests that it is about, and the time since the first.
    pub requests: u64,
    pub seconds: u64,
    /// The share of small objects that is sampled.
    pub sampling_rate: f64,
    /// False if the curve is empty, or the traffic has yet to touch most of what is stored.
    pub enough_traffic: bool,
    /// What those requests really got.
    pub measured: Option<Ratios>,
    /// From an eighth to eight times the present size.
    pub curve: Vec<Point>,
    pub alternatives: Alternatives,
    /// Entries removed in that time, by cause.
    pub evictions: BTreeMap<String, u64>,
    /// Misses in that time, by reason.
    pub miss_reasons: BTreeMap<String, u64>,
    /// Estimates of two kinds of miss that count as `absent` there.
    pub first_requests: u64,
    pub after_purges: u64,
    /// All of it in plain words.
    pub advice: Vec<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Ratios {
    pub hit_ratio: f64,
    pub byte_hit_ratio: f64,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Point {
    pub max_size: u64,
    #[serde(flatten)]
    pub ratios: Ratios,
    /// The traffic was enough to fill a cache of this size. If not, more of it may show more hits.
    pub filled: bool,
}

/// At the present size, with one thing changed. A limit that removes nothing has none.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Alternatives {
    pub other_policy: Option<Ratios>,
    pub without_inactive: Option<Ratios>,
    pub without_keys_limit: Option<Ratios>,
}

impl Advice {
    /// The curve's point at the present size, doubled so many times.
    pub fn doubled(&self, times: isize) -> Option<&Point> {
        self.curve.get((self.curve.len() / 2).checked_add_signed(times)?)
    }
}
