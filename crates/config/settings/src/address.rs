//! Socket addresses and networks.

use serde::{Deserialize, Serialize};
use std::fmt;
use std::net::{IpAddr, SocketAddr};
use std::path::PathBuf;

/// Something to listen on or connect to. It prints as nginx does: `[::1]:80`, `unix:/path`.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Address {
    Tcp(SocketAddr),
    Unix(PathBuf),
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Tcp(address) => address.fmt(f),
            Self::Unix(path) => write!(f, "unix:{}", path.display()),
        }
    }
}

/// A set of clients, as `allow`, `set_real_ip_from` and the like name them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Network {
    All,
    /// Clients of a unix socket.
    Unix,
    Cidr {
        address: IpAddr,
        prefix: u8,
    },
}

impl Network {
    /// `None` is a client of a unix socket. An IPv4-mapped IPv6 address counts as IPv4.
    pub fn contains(&self, client: Option<IpAddr>) -> bool {
        match (*self, client.map(|ip| ip.to_canonical())) {
            (Self::All, _) | (Self::Unix, None) => true,
            (Self::Cidr { address: IpAddr::V4(network), prefix }, Some(IpAddr::V4(ip))) => {
                (network.to_bits() ^ ip.to_bits()).leading_zeros() >= prefix.into()
            }
            (Self::Cidr { address: IpAddr::V6(network), prefix }, Some(IpAddr::V6(ip))) => {
                (network.to_bits() ^ ip.to_bits()).leading_zeros() >= prefix.into()
            }
            _ => false,
        }
    }
}
