//! The part of a reload that waits for name servers, user databases and file systems.

use anyhow::Result;
use settings::Config;

use super::Master;
use super::start::refuse_second_master;
use crate::background::Job;
use crate::resources::{Logs, directories};

/// A configuration whose logs are open and whose directories exist.
pub(super) struct Loaded {
    pub config: Config,
    pub warnings: Vec<String>,
    pub logs: Logs,
}

impl Master {
    pub(super) fn load_in_background(&self) -> Result<Job<Loaded>> {
        let (load, pid_file) = (self.options.load.clone(), self.current.config.main.pid.clone());
        let held: Vec<_> = self.zones.owners().map(|zone| zone.spec().directory.clone()).collect();
        Job::start(move || {
            let (config, warnings) = load()?;
            warnings.iter().for_each(|warning| tracing::warn!("{warning}"));
            let logs = Logs::open(&config)?;
            if config.main.pid != pid_file {
                refuse_second_master(&config)?;
            }
            directories::prepare(&config, |path| held.iter().all(|held| held != path))?;
            Ok(Loaded { config, warnings, logs })
        })
    }
}
