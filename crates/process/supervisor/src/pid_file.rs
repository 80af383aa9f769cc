//! The pid file. During an upgrade the old master's number is in `NAME.oldbin`, as with nginx.

use std::fs::{self, File};
use std::io::{self, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};

use anyhow::{Result, anyhow};
use error_log::OsError;

/// The process that the file names.
pub fn read(path: &Path) -> io::Result<i32> {
    let pid = fs::read_to_string(path)?.trim().parse().ok().filter(|pid| *pid > 0);
    pid.ok_or_else(|| io::Error::new(io::ErrorKind::InvalidData, "it holds no process number"))
}

/// `pid /dev/null;` is how a container says that it wants none.
pub(crate) fn is_wanted(path: &Path) -> bool {
    path != Path::new("/dev/null")
}

/// `/run` is emptied at each boot, and only a service manager would put a directory back in it.
pub(crate) fn make_run_directory(path: &Path) {
    let is_in_run = |directory: &&Path| {
        ["/run", "/var/run"].iter().any(|run| directory.parent() == Some(run.as_ref()))
    };
    // A failure shows when the directory is used.
    let _ = path.parent().filter(is_in_run).map(fs::create_dir);
}

/// Names this process in the file. A reader sees the old number or the new, never an empty file.
pub(crate) fn write(path: &Path) -> Result<()> {
    if !is_wanted(path) {
        return Ok(());
    }
    let pid = std::process::id();
    let draft = with_suffix(path, &format!(".{pid}"));
    let _ = fs::remove_file(&draft);
    let written = File::options()
        .write(true)
        .create_new(true)
        .mode(0o644)
        .open(&draft)
        .and_then(|mut file| writeln!(file, "{pid}"));
    written.and_then(|()| fs::rename(&draft, path)).map_err(|error| {
        let _ = fs::remove_file(&draft);
        anyhow!("cannot write the pid file {path:?} ({}); set \"pid\" to a file in a writable directory", OsError(&error))
    })
}

/// Removes the file, unless it has come to name another process.
pub(crate) fn remove(path: &Path) {
    if read(path).is_ok_and(|pid| pid as u32 == std::process::id()) {
        let _ = fs::remove_file(path);
    }
}

pub(crate) fn write_old(path: &Path) -> Result<()> {
    if is_wanted(path) { write(&with_suffix(path, ".oldbin")) } else { Ok(()) }
}

pub(crate) fn remove_old(path: &Path) {
    remove(&with_suffix(path, ".oldbin"));
}

pub(crate) fn with_suffix(path: &Path, suffix: &str) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(suffix);
    name.into()
}
