//! HTTP/3 and QUIC.

use serde::{Deserialize, Serialize};

/// All but `is_on` are needed before the client has named a server, so the default server's count.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Http3 {
    pub is_on: bool,
    pub max_concurrent_streams: u32,
    /// The window of each stream.
    pub stream_buffer_size: usize,
    pub retry: bool,
    pub gso: bool,
    /// The contents of `quic_host_key`'s file.
    pub host_key: Option<Vec<u8>>,
}

impl Http3 {
    /// Holds a secret, and where 32,768 clients are. It lasts through reloads and upgrades.
    pub const REGION: &str = "quic";
    pub const REGION_BYTES: usize = 32 + 32_768 * 72;
}
