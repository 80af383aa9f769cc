use std::fs::File;
use std::path::Path;
use std::rc::Rc;

use anyhow::{Result, anyhow};
use error_log::OsError;
use settings::Config;
use shared_counters::Role;

/// A configuration's log files. Only the master opens them, so they need not be writable by `user`.
#[derive(Clone)]
pub struct Logs {
    pub error: Vec<Rc<File>>,
    pub access: Vec<Rc<File>>,
}

impl Logs {
    pub fn open(config: &Config) -> Result<Self> {
        let error_logs = error_log::files_of(&config.main.error_logs);
        Ok(Self {
            error: error_logs
                .into_iter()
                .map(|path| open(path, "error_log"))
                .collect::<Result<_>>()?,
            access: config
                .log_files
                .iter()
                .map(|path| open(path, "access_log"))
                .collect::<Result<_>>()?,
        })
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

fn open(path: &Path, directive: &str) -> Result<Rc<File>> {
    error_log::open_for_append(path).map(Rc::new).map_err(|error| {
        anyhow!(
            "open() {path:?} failed ({}); set {directive:?} to a file in a writable directory",
            OsError(&error)
        )
    })
}
