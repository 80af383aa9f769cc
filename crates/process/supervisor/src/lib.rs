//! The master process: it holds what outlives a child, and keeps the children running.
//!
//! ```text
//! signals ────────┐                ┌─▶ resources   listeners, logs, directories, zones
//! control socket ─┼─▶   master   ──┼─▶ children    start, talk to, reap, replace
//! another master ─┘  (one loop)    └─▶ systemd, the pid file
//!    (upgrade)
//! ```
//!
//! Each configuration becomes a *generation*: a snapshot and the descriptors that go with it. A
//! reload starts the next generation's workers, and retires the old ones only when the new accept.
//! The master may be root, so it serves no traffic, reads only private copies of a zone, and
//! believes a child only about that child's own state.

mod assignment;
mod background;
mod children;
pub mod control;
mod daemon;
mod master;
pub mod pid_file;
mod resources;
mod signals;
pub mod status;
mod systemd;
mod upgrade;

use std::ffi::OsString;
use std::sync::Arc;

use settings::Config;

pub use master::run;
pub use resources::directories::make as make_directory;

/// A configuration with its warnings, or every problem with it, one to a line.
pub type Loaded = anyhow::Result<(Config, Vec<String>)>;

/// What the command line asks of the master.
pub struct StartOptions {
    /// Reads the configuration, at the start and on each reload.
    pub load: Arc<dyn Fn() -> Loaded + Send + Sync>,
    /// The arguments with which an upgrade starts the next master.
    pub arguments: Vec<OsString>,
    /// Overrides `daemon on`.
    pub foreground: bool,
    /// Called once the workers accept.
    pub on_ready: Box<dyn FnOnce()>,
}

/// Why the master ended.
#[derive(Debug, PartialEq, Eq)]
pub enum Exit {
    Stopped,
    /// Another master carries on with its sockets and zones.
    Superseded,
}

fn unix_time() -> u64 {
    std::time::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs()
}
