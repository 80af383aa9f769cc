//! The files of the access logs, each stored once.

use super::Draft;
use settings::{AccessLog, LogFileId, LogFormatId, LogPath};
use std::path::PathBuf;

/// It is defined first, as the default of `log_format`.
const COMBINED: LogFormatId = LogFormatId(0);

pub(crate) fn plain_log(path: LogPath) -> AccessLog {
    AccessLog { path, format: COMBINED, buffer: None, flush: None, gzip: None, condition: None }
}

impl Draft<'_> {
    pub fn default_access_log(&mut self) -> AccessLog {
        plain_log(LogPath::File(self.log_file(self.layout.access_log.clone())))
    }

    pub fn log_file(&mut self, path: PathBuf) -> LogFileId {
        *self.log_files.entry(path).or_insert_with_key(|path| {
            self.config.log_files.push(path.clone());
            LogFileId(self.config.log_files.len() - 1)
        })
    }
}
