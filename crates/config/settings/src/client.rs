//! The connection to the client, and the request's body.

use crate::Template;
use serde::{Deserialize, Serialize};
use std::{path::PathBuf, time::Duration};

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct ClientSettings {
    /// `None` is no limit.
    pub max_body_size: Option<u64>,
    pub body_buffer_size: usize,
    pub body_timeout: Duration,
    pub body_temp_path: PathBuf,
    pub body_in_file: BodyInFile,
    pub send_timeout: Duration,
    /// Zero turns keep-alive off.
    pub keepalive_timeout: Duration,
    /// The seconds to announce in `Keep-Alive: timeout=`.
    pub keepalive_header: Option<u64>,
    pub keepalive_requests: u64,
    pub keepalive_time: Duration,
    pub keepalive_disable_msie6: bool,
    pub keepalive_disable_safari: bool,
    pub lingering_close: LingeringClose,
    pub lingering_time: Duration,
    pub lingering_timeout: Duration,
    pub reset_timedout_connection: bool,
    pub sendfile: bool,
    pub chunked_transfer_encoding: bool,
    /// Bytes a second, as a size such as `50k`: see [`parse_size`](crate::parse_size).
    pub limit_rate: Option<Template>,
    pub limit_rate_after: Option<Template>,
}

/// `client_body_in_file_only`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum BodyInFile {
    #[default]
    Off,
    /// Always in a named file, which is removed after the request.
    Clean,
    /// Always in a named file, which is left behind.
    Keep,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum LingeringClose {
    Off,
    #[default]
    On,
    Always,
}
