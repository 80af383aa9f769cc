use std::ffi::OsString;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::{Duration, Instant};

use anyhow::{Result, anyhow};
use error_log::OsError;

use super::{Link, VARIABLE};
use crate::control::Caller;

/// How long a new master may take to have its workers accept.
const START_LIMIT: Duration = Duration::from_secs(45);

/// The master that this one has started.
pub struct Successor {
    pub pid: u32,
    pub link: Link,
    /// Set until it is ready.
    pub deadline: Option<Instant>,
    /// The `upgrade` command, which also wants this master to quit. After USR2, the operator decides.
    pub caller: Option<Caller>,
    /// The reason it gave for not starting.
    pub failure: Option<String>,
}

impl Successor {
    pub fn start(program: &Path, arguments: &[OsString]) -> Result<Self> {
        let (ours, theirs) = channel::packet::pair()?;
        let mut command = Command::new(program);
        command.args(arguments).stdin(theirs).env(VARIABLE, "1");
        for addressed_to_this_process in
            ["WATCHDOG_PID", "LISTEN_PID", "LISTEN_FDS", "LISTEN_FDNAMES"]
        {
            command.env_remove(addressed_to_this_process);
        }
        let pid = command
            .spawn()
            .map_err(|error| {
                anyhow!(
                    "cannot run {program:?} ({}); install the new programs there",
                    OsError(&error)
                )
            })?
            .id();
        Ok(Self {
            pid,
            link: Link::new(ours),
            deadline: Some(Instant::now() + START_LIMIT),
            caller: None,
            failure: None,
        })
    }

    pub fn is_serving(&self) -> bool {
        self.deadline.is_none() && !self.link.left
    }
}

/// The path by which this program was started. Symbolic links in it are kept, so that an upgrade
/// follows one that has been pointed at a new version.
pub fn own_path() -> std::io::Result<PathBuf> {
    let resolved = std::env::current_exe()?;
    let identity = |path: &Path| path.metadata().ok().map(|file| (file.dev(), file.ino()));
    let typed = PathBuf::from(std::env::args_os().next().unwrap_or_default());
    let searched: Vec<_> = std::env::split_paths(&std::env::var_os("PATH").unwrap_or_default())
        .map(|directory| directory.join(&typed))
        .collect();
    let found =
        std::iter::once(typed).chain(searched).find(|path| identity(path) == identity(&resolved));
    found.map_or(Ok(resolved), std::path::absolute)
}
