//! `health_check` and `match`.

use crate::{Keepalive, LocationId, Pattern, ServerId, Template};
use serde::{Deserialize, Serialize};
use std::{ops::RangeInclusive, time::Duration};

/// Words of a check's shared memory for each server. One more comes before them all.
pub const HEALTH_WORDS_PER_SERVER: usize = 32;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct HealthCheck {
    /// Where it is written. A probe is made with the settings of that location.
    pub server: ServerId,
    pub location: LocationId,
    pub interval: Duration,
    pub jitter: Duration,
    pub fails: u32,
    pub passes: u32,
    /// The path and query, as they are sent.
    pub uri: Vec<u8>,
    pub port: Option<u16>,
    /// A server gets no request before its first probe has passed.
    pub mandatory: bool,
    pub keepalive: Keepalive,
    /// A response must pass all of them.
    pub tests: Vec<ResponseTest>,
}

/// One line of a `match` block.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ResponseTest {
    /// As written, to say which has failed.
    pub text: String,
    pub negated: bool,
    pub subject: Tested,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Tested {
    Status(Vec<RangeInclusive<u16>>),
    HasHeader(String),
    /// These two need the header to be there, also when negated.
    HeaderIs(String, Vec<u8>),
    HeaderMatches(String, Pattern),
    Body(Pattern),
    Variables(Vec<Template>),
}
