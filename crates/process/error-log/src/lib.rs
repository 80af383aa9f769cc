//! The error log: `tracing` events in, nginx's line format or the journal out.
//!
//! ```text
//! tracing::{error,warn,info,debug}!   ┐                     ┌─▶ files, syslog (line)
//! error_log::{emerg,alert,crit,notice}! ├─▶ the selected set ─┼─▶ stderr    (line)
//! error_log::throttled!                 ┘   of targets        └─▶ journald  (journal)
//! ```
//!
//! A set is the `error_log` directives of one configuration level; set 0 is the main one. A level
//! that no target wants costs one load and one comparison.

mod backlog;
mod file;
mod journal;
mod level;
mod line;
mod local_time;
mod record;
mod router;
mod scope;
mod syslog;
mod throttle;

use std::path::PathBuf;

use serde::{Deserialize, Serialize};

pub use backlog::{flush, write_in_background, write_in_background_within};
pub use file::open_for_append;
pub use journal::stderr_is_journal;
pub use level::{Level, UnknownLevel};
pub use line::OsError;
pub use local_time::LocalTime;
pub use router::{Setup, install};
pub use scope::{in_files_only, scoped, select};
pub use syslog::{Syslog, SyslogSender, SyslogServer};
pub use throttle::Throttle;
#[doc(hidden)]
pub use tracing;

/// One `error_log` directive.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Target {
    pub destination: Destination,
    /// The least severe level that is written.
    pub level: Level,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Destination {
    /// The journal, under systemd.
    Stderr,
    File(PathBuf),
    Syslog(Syslog),
}

/// The files that `sets` name, each once, in the order in which [`Setup::files`] wants them.
pub fn files_of(sets: &[Vec<Target>]) -> Vec<&PathBuf> {
    let mut seen = std::collections::HashSet::new();
    let paths = sets.iter().flatten().filter_map(|target| match &target.destination {
        Destination::File(path) => Some(path),
        Destination::Stderr | Destination::Syslog(_) => None,
    });
    paths.filter(|path| seen.insert(*path)).collect()
}

/// Logs at nginx's `notice` level, between `info` and `warn`.
#[macro_export]
macro_rules! notice {
    ($($event:tt)+) => { $crate::tracing::info!(target: "notice", $($event)+) };
}

/// Logs at nginx's `crit` level: the system refused something that should work.
#[macro_export]
macro_rules! crit {
    ($($event:tt)+) => { $crate::tracing::error!(target: "crit", $($event)+) };
}

/// Logs at nginx's `alert` level: a fault that someone should look into.
#[macro_export]
macro_rules! alert {
    ($($event:tt)+) => { $crate::tracing::error!(target: "alert", $($event)+) };
}

/// Logs at nginx's `emerg` level: a configuration cannot be put to work.
#[macro_export]
macro_rules! emerg {
    ($($event:tt)+) => { $crate::tracing::error!(target: "emerg", $($event)+) };
}

/// Logs at a [`Level`] that is only known at run time.
#[macro_export]
macro_rules! log {
    ($level:expr, $($event:tt)+) => {
        match $level {
            $crate::Level::Emerg => $crate::emerg!($($event)+),
            $crate::Level::Alert => $crate::alert!($($event)+),
            $crate::Level::Crit => $crate::crit!($($event)+),
            $crate::Level::Error => $crate::tracing::error!($($event)+),
            $crate::Level::Warn => $crate::tracing::warn!($($event)+),
            $crate::Level::Notice => $crate::notice!($($event)+),
            $crate::Level::Info => $crate::tracing::info!($($event)+),
            $crate::Level::Debug => $crate::tracing::debug!($($event)+),
        }
    };
}

/// Logs at most once in ten seconds from this call site, and says how many lines were left out:
/// `throttled!(Crit, zone = name, "cannot write: {error}")`.
#[macro_export]
macro_rules! throttled {
    ($level:ident, $($event:tt)+) => {{
        static THROTTLE: $crate::Throttle = $crate::Throttle::new(::std::time::Duration::from_secs(10));
        if let Some(suppressed) = THROTTLE.admit() {
            $crate::log!($crate::Level::$level, suppressed = (suppressed > 0).then_some(suppressed), $($event)+);
        }
    }};
}
