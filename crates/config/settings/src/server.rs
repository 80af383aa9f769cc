//! Virtual servers.

use crate::{Http3, LocationId, Pattern, ServerTls, StreamSettings};
use serde::{Deserialize, Serialize};
use std::time::Duration;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Server {
    /// `$server_name`: the first name.
    pub name: String,
    pub names: Vec<ServerName>,
    /// The server's own level: its settings, its rewrite directives and its locations.
    pub location: LocationId,
    /// `location @name`, with the `@`.
    pub named: Vec<(Vec<u8>, LocationId)>,
    pub head: HeadSettings,
    /// `http2 on`.
    pub http2: bool,
    pub http2_max_concurrent_streams: u32,
    /// The window that a stream starts with.
    pub http2_body_preread_size: usize,
    pub http3: Http3,
    pub tls: ServerTls,
    pub stream: StreamSettings,
}

/// A host name or a family of them, in lower case. Also a key of `map` with `hostnames`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum ServerName {
    Exact(Vec<u8>),
    /// `*.example.com`, held as `example.com`. With `bare` (`.example.com`) that matches too.
    Subdomains {
        domain: Vec<u8>,
        bare: bool,
    },
    /// `www.example.*`, held as `www.example`.
    AnySuffix(Vec<u8>),
    Regex(Pattern),
}

/// How a request's head is read.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct HeadSettings {
    /// `client_header_timeout`.
    pub timeout: Duration,
    /// `client_header_buffer_size`.
    pub buffer_size: usize,
    /// `large_client_header_buffers`: a line must fit in one, and the head in all.
    pub large_buffers: Buffers,
    pub max_headers: usize,
    pub ignore_invalid_headers: bool,
    pub underscores_in_headers: bool,
    pub merge_slashes: bool,
}

/// A number of buffers and the size of each.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Buffers {
    pub count: usize,
    pub size: usize,
}

impl Buffers {
    pub fn total(self) -> usize {
        self.count.saturating_mul(self.size)
    }
}
