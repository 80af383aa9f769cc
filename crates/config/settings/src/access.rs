//! Who the client is, and whether it is let in.

use crate::{ConnectionZoneId, LimitZoneId, Network, Template};
use error_log::Level;
use serde::{Deserialize, Serialize};
use std::net::IpAddr;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct AccessSettings {
    /// `allow` and `deny`, in order.
    pub rules: Vec<AccessRule>,
}

impl AccessSettings {
    /// Whether the first rule that matches allows the client. `None` if no rule does.
    pub fn verdict(&self, client: Option<IpAddr>) -> Option<bool> {
        self.rules.iter().find(|rule| rule.network.contains(client)).map(|rule| rule.allow)
    }
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct AccessRule {
    pub allow: bool,
    pub network: Network,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct RealIp {
    /// `set_real_ip_from`. Empty is off.
    pub trusted: Vec<Network>,
    /// In lower case. `proxy_protocol` stands for that protocol's header.
    pub header: String,
    pub recursive: bool,
}

/// `limit_req_zone`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct LimitZone {
    pub name: String,
    pub size: usize,
    pub key: Template,
    /// Thousandths of a request per second.
    pub rate: u64,
}

impl LimitZone {
    /// Its name in [`Config::regions`](crate::Config::regions).
    pub fn region_name(&self) -> String {
        format!("limit_req:{}", self.name)
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct LimitReq {
    pub limits: Vec<Limit>,
    pub status: u16,
    /// For refusals. Delays are logged one level lower.
    pub log_level: Level,
    pub dry_run: bool,
}

impl Default for LimitReq {
    fn default() -> Self {
        Self { limits: Vec::new(), status: 0, log_level: Level::Error, dry_run: false }
    }
}

/// One `limit_req`.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Limit {
    pub zone: LimitZoneId,
    /// In requests.
    pub burst: u32,
    /// Excess requests that pass with no delay. `nodelay` is `u32::MAX`.
    pub delay: u32,
}

/// `limit_conn_zone`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ConnectionZone {
    pub name: String,
    pub size: usize,
    pub key: Template,
}

impl ConnectionZone {
    /// Its name in [`Config::regions`](crate::Config::regions).
    pub fn region_name(&self) -> String {
        format!("limit_conn:{}", self.name)
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct LimitConn {
    /// Each zone, with the most requests that one key may have in progress.
    pub limits: Vec<(ConnectionZoneId, u16)>,
    pub status: u16,
    pub log_level: Level,
    pub dry_run: bool,
}

impl Default for LimitConn {
    fn default() -> Self {
        Self { limits: Vec::new(), status: 0, log_level: Level::Error, dry_run: false }
    }
}
