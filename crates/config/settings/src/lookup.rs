//! Variables that are defined by a table.

use crate::{Network, ServerName, Template, Variable};
use serde::{Deserialize, Serialize};
use std::net::IpAddr;

/// `map`, and also `split_clients`.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Map {
    pub source: Template,
    /// Exact keys are in lower case, and match in any. Wildcards occur only with `hostnames`.
    pub entries: Vec<(ServerName, Template)>,
    /// For `split_clients`: the first share whose bound is above the source's hash wins.
    pub shares: Vec<(u32, Template)>,
    pub default: Template,
    pub hostnames: bool,
    /// Looked up at each use, and not once for a request.
    pub volatile: bool,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Geo {
    /// The variable that holds the address. `None` is the client's.
    pub source: Option<Variable>,
    /// Where spans overlap, the later one wins. A network follows those that contain it.
    pub spans: Vec<GeoSpan>,
    pub default: Vec<u8>,
    /// Clients whose `X-Forwarded-For` is believed.
    pub proxies: Vec<Network>,
    pub proxy_recursive: bool,
    pub volatile: bool,
}

/// Addresses of one family, both ends included.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct GeoSpan {
    pub first: IpAddr,
    pub last: IpAddr,
    pub value: Vec<u8>,
}

/// A variable that `set` or a named capture assigns.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Slot {
    pub name: String,
    /// Its value until then, if the name also is a map, a geo, an `$arg_*` or the like.
    pub fallback: Option<Variable>,
}
