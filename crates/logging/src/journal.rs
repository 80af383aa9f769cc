use std::io;

use tracing::Event;
use tracing_journald::{Priority, PriorityMappings};
use tracing_subscriber::layer::Context;
use tracing_subscriber::{Layer, Registry};

use crate::Level;

/// Whether systemd has connected this process's standard error to the journal.
pub fn stderr_is_journal() -> bool {
    let (Ok(stream), Ok(stderr)) =
        (std::env::var("JOURNAL_STREAM"), rustix::fs::fstat(io::stderr()))
    else {
        return false;
    };
    stream == format!("{}:{}", stderr.st_dev, stderr.st_ino)
}

/// A journald layer maps each `tracing` level to one priority, so the levels that share `ERROR`
/// and `INFO` need a layer each.
pub(crate) struct Journal {
    plain: tracing_journald::Layer,
    crit_and_notice: tracing_journald::Layer,
    alert: tracing_journald::Layer,
}

impl Journal {
    pub(crate) fn connect(role: &str) -> io::Result<Self> {
        let layer = |error, info| {
            io::Result::Ok(
                tracing_journald::Layer::new()?
                    .with_syslog_identifier("cache-master".into())
                    .with_field_prefix(None)
                    .with_custom_fields([
                        ("ROLE", role.to_owned()),
                        ("PID", std::process::id().to_string()),
                    ])
                    .with_priority_mappings(PriorityMappings {
                        error,
                        info,
                        debug: Priority::Debug,
                        ..PriorityMappings::new()
                    }),
            )
        };
        Ok(Self {
            plain: layer(Priority::Error, Priority::Informational)?,
            crit_and_notice: layer(Priority::Critical, Priority::Notice)?,
            alert: layer(Priority::Alert, Priority::Notice)?,
        })
    }

    pub(crate) fn send(&self, level: Level, event: &Event<'_>, context: Context<'_, Registry>) {
        let layer = match level {
            // The journal broadcasts its own top priority to every terminal, which a typo does not deserve.
            Level::Emerg | Level::Alert => &self.alert,
            Level::Crit | Level::Notice => &self.crit_and_notice,
            _ => &self.plain,
        };
        layer.on_event(event, context);
    }
}
