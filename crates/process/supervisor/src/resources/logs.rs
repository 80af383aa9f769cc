use std::fs::File;
use std::path::Path;
use std::sync::Arc;

use anyhow::{Result, anyhow};
use error_log::OsError;
use settings::Config;
use shared_counters::Role;

/// A configuration's log files. Only the master opens them, so they need not be writable by `user`.
#[derive(Clone)]
pub struct Logs {
    pub error: Vec<Arc<File>>,
    pub access: Vec<Arc<File>>,
}

impl Logs {
    pub fn open(config: &Config) -> Result<Self> {
        Self::opener(config)()
    }

    /// What opens them, on any thread. That can wait for long: a named pipe waits for its reader.
    pub fn opener(config: &Config) -> impl FnOnce() -> Result<Self> + Send + use<> {
        let error: Vec<_> =
            error_log::files_of(&config.main.error_logs).into_iter().cloned().collect();
        let access = config.log_files.clone();
        move || {
            Ok(Self {
                error: error.iter().map(|path| open(path, "error_log")).collect::<Result<_>>()?,
                access: access
                    .iter()
                    .map(|path| open(path, "access_log"))
                    .collect::<Result<_>>()?,
            })
        }
    }

    /// Makes these the master's own error logs.
    pub fn install(&self, config: &Config) {
        let files = self.error.iter().map_while(|file| file.try_clone().ok()).collect();
        let (role, journal) = (Role::Master.name(), error_log::stderr_is_journal());
        error_log::install(error_log::Setup {
            role,
            sets: &config.main.error_logs,
            files,
            journal,
        });
    }
}

fn open(path: &Path, directive: &str) -> Result<Arc<File>> {
    error_log::open_for_append(path).map(Arc::new).map_err(|error| {
        anyhow!(
            "open() {path:?} failed ({}); set {directive:?} to a file in a writable directory",
            OsError(&error)
        )
    })
}
