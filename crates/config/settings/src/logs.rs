//! Error and access logs.

use crate::{LogFileId, LogFormatId, Template};
use serde::{Deserialize, Serialize};
use std::time::Duration;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct LogSettings {
    /// Empty is `access_log off`.
    pub access: Vec<AccessLog>,
    /// An index into `Main::error_logs`.
    pub error: usize,
    pub rewrite_log: bool,
    pub uninitialized_variable_warn: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct AccessLog {
    pub path: LogPath,
    pub format: LogFormatId,
    /// Bytes to gather before a write. Logs that share a file agree on this, `flush` and `gzip`.
    pub buffer: Option<usize>,
    pub flush: Option<Duration>,
    /// The compression level. It comes with a buffer.
    pub gzip: Option<u32>,
    /// `if=`: see [`is_true`](crate::is_true).
    pub condition: Option<Template>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum LogPath {
    File(LogFileId),
    /// An index into `Config::syslogs`.
    Syslog(usize),
    /// Opened by the worker. A relative result is under `Main::prefix`.
    Dynamic(Template),
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct LogFormat {
    pub name: String,
    pub escape: Escape,
    /// Without the line's end.
    pub template: Template,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Escape {
    Default,
    Json,
    None,
}
