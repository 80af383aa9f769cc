//! Settings of the processes themselves.

use serde::{Deserialize, Serialize};
use std::{path::PathBuf, time::Duration};

/// The top level and `events { }`. Every path in a `Config` is absolute.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Main {
    /// The directory that relative paths were resolved against.
    pub prefix: PathBuf,
    /// The main configuration file.
    pub file: PathBuf,
    pub daemon: bool,
    /// Whom the children run as. Set only when the configuration was read by root.
    pub user: Option<User>,
    pub pid: PathBuf,
    /// The `error_log`s of each block that has any. The first set is the top level's.
    pub error_logs: Vec<Vec<error_log::Target>>,
    pub working_directory: Option<PathBuf>,
    /// Each `env NAME=VALUE`.
    pub env: Vec<(String, String)>,
    /// At least 1: `auto` is already counted.
    pub worker_processes: usize,
    pub worker_connections: usize,
    /// Whether the kernel is asked to steer QUIC packets by their connection ID.
    pub quic_bpf: bool,
    pub worker_rlimit_nofile: Option<u64>,
    pub worker_rlimit_core: Option<u64>,
    /// The workers' nice value.
    pub worker_priority: Option<i32>,
    pub worker_cpu_affinity: Option<Affinity>,
    /// `None` waits for as long as requests last.
    pub worker_shutdown_timeout: Option<Duration>,
    /// Every `*_temp_path` in use, for the master to create and give to `user`.
    pub temp_paths: Vec<PathBuf>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct User {
    pub name: String,
    pub uid: u32,
    pub gid: u32,
}

/// `worker_cpu_affinity`, as CPU numbers.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Affinity {
    /// One CPU for each worker, in turn, out of these. Empty stands for all.
    Auto(Vec<usize>),
    /// A set for each worker. The last also serves the remaining workers.
    Sets(Vec<Vec<usize>>),
}
