//! Why a file cannot be opened.

use std::io;

use error_log::OsError;
use request::Request;
use rustix::io::Errno;
use variables::FilePath;

fn is_absent(error: &io::Error) -> bool {
    matches!(Errno::from_io_error(error), Some(Errno::NOENT | Errno::NOTDIR | Errno::NAMETOOLONG))
}

/// Logs why `path` cannot be opened, and returns the status for it.
pub fn status_of(request: &Request, path: &FilePath, error: &io::Error) -> u16 {
    let (status, level) = match Errno::from_io_error(error) {
        _ if is_absent(error) => (404, error_log::Level::Error),
        Some(Errno::ACCESS | Errno::LOOP) => (403, error_log::Level::Error),
        _ => (500, error_log::Level::Crit),
    };
    if status != 404 || request.location().files.log_not_found {
        error_log::log!(
            level,
            "open() \"{path}\" failed ({}){}",
            OsError(error),
            request.context()
        );
    }
    status
}

pub fn log_unless_absent(request: &Request, path: &FilePath, error: &io::Error) {
    if !is_absent(error) {
        status_of(request, path, error);
    }
}
