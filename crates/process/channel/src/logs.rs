use std::fs::File;
use std::os::fd::OwnedFd;

use settings::Config;
use shared_counters::Role;

/// Log files that have arrived, and what it takes to put them to use.
#[derive(Debug)]
pub(crate) struct Logs {
    pub(crate) config: &'static Config,
    pub(crate) role: Role,
    pub(crate) journal: bool,
    pub(crate) error: Vec<Option<OwnedFd>>,
    pub(crate) access: Vec<Option<OwnedFd>>,
}

impl Logs {
    /// Switches the error log and returns the access logs, unless a descriptor did not arrive.
    pub(crate) fn switch(&mut self) -> Option<Vec<File>> {
        let whole = |files: &mut Vec<Option<OwnedFd>>| {
            files.drain(..).map(|file| file.map(File::from)).collect::<Option<Vec<_>>>()
        };
        let (files, access) = whole(&mut self.error).zip(whole(&mut self.access))?;
        error_log::install(error_log::Setup {
            role: self.role.name(),
            sets: &self.config.main.error_logs,
            files,
            journal: self.journal,
        });
        Some(access)
    }
}
