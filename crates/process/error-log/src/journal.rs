use std::io;

use tracing::{Event, Subscriber, Value};
use tracing_journald::{Priority, PriorityMappings};
use tracing_subscriber::layer::Layered;
use tracing_subscriber::{Layer, Registry};

use crate::Level;
use crate::record::Record;

/// More than any event has.
const MOST_FIELDS: usize = 8;

type Sender = Layered<tracing_journald::Layer, Registry>;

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
    plain: Sender,
    crit_and_notice: Sender,
    alert: Sender,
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
                    })
                    .with_subscriber(Registry::default()),
            )
        };
        Ok(Self {
            plain: layer(Priority::Error, Priority::Informational)?,
            crit_and_notice: layer(Priority::Critical, Priority::Notice)?,
            alert: layer(Priority::Alert, Priority::Notice)?,
        })
    }

    pub(crate) fn send(&self, record: &Record) {
        let sender = match record.level() {
            // The journal broadcasts its own top priority to every terminal, which a typo does not deserve.
            Level::Emerg | Level::Alert => &self.alert,
            Level::Crit | Level::Notice => &self.crit_and_notice,
            _ => &self.plain,
        };
        let Some((filler, _)) = record.fields.first() else { return };
        let values: [_; MOST_FIELDS] =
            std::array::from_fn(|index| match record.fields.get(index) {
                Some((field, value)) => (field, Some(value as &dyn Value)),
                None => (filler, None),
            });
        sender.event(&Event::new(record.metadata, &record.metadata.fields().value_set(&values)));
    }
}
