//! The subscriber: takes each event to the targets that want it.

use std::collections::HashMap;
use std::fs::File;
use std::io::{self, Write};
use std::sync::{Arc, Once, PoisonError, RwLock, RwLockReadGuard};
use std::time::Duration;

use tracing::level_filters::LevelFilter;
use tracing::subscriber::Interest;
use tracing::{Event, Metadata};
use tracing_subscriber::layer::{Context, SubscriberExt};
use tracing_subscriber::{Layer, Registry};

use crate::journal::Journal;
use crate::record::Record;
use crate::{
    Destination, Level, SyslogSender, SyslogServer, Target, backlog, files_of, line, scope,
};

/// Libraries that log through `tracing` too. Their callers report what matters to an operator.
const SILENCED: [&str; 4] = ["async_nats", "h2::", "hickory_", "quinn"];

/// How long a panic waits for its line to be written, as the process may be about to end.
const LAST_WORDS: Duration = Duration::from_millis(100);

/// Where this process logs.
pub struct Setup<'a> {
    /// The `ROLE` field in the journal.
    pub role: &'static str,
    pub sets: &'a [Vec<Target>],
    /// The open files, in the order of [`files_of`].
    pub files: Vec<File>,
    /// Under systemd: `stderr` means the journal, and a set without it goes to the journal as well.
    pub journal: bool,
}

/// Starts logging, or replaces the targets after a reload or a rotation.
pub fn install(setup: Setup<'_>) {
    static SUBSCRIBE: Once = Once::new();
    let routes = Routes::new(setup);
    *ROUTES.write().unwrap_or_else(PoisonError::into_inner) = routes;
    SUBSCRIBE.call_once(|| {
        let _ = tracing::subscriber::set_global_default(Registry::default().with(Router));
        std::panic::set_hook(Box::new(|panic| {
            crate::alert!("{}", panic.to_string().replace('\n', " "));
            backlog::flush(LAST_WORDS);
        }));
    });
    tracing::callsite::rebuild_interest_cache();
}

static ROUTES: RwLock<Routes> = RwLock::new(Routes { sets: Vec::new(), most: Level::Emerg });

fn routes() -> RwLockReadGuard<'static, Routes> {
    ROUTES.read().unwrap_or_else(PoisonError::into_inner)
}

struct Routes {
    sets: Vec<Vec<(Sink, Level)>>,
    /// The most talkative level of any target.
    most: Level,
}

#[derive(Clone)]
enum Sink {
    Stderr,
    Journal(Arc<Journal>),
    File(Arc<File>),
    Syslog(Arc<SyslogSender>),
}

impl Sink {
    /// Under systemd, the journal reads the local syslog socket too.
    fn may_reach_journal(&self) -> bool {
        match self {
            Self::Stderr | Self::Journal(_) => true,
            Self::File(_) => false,
            Self::Syslog(sender) => sender.settings.server == SyslogServer::Unix("/dev/log".into()),
        }
    }
}

impl Routes {
    fn new(setup: Setup<'_>) -> Self {
        let files: HashMap<_, _> =
            files_of(setup.sets).into_iter().zip(setup.files.into_iter().map(Arc::new)).collect();
        let journal = setup.journal.then(|| Journal::connect(setup.role).ok()).flatten();
        let stderr = journal.map_or(Sink::Stderr, |journal| Sink::Journal(Arc::new(journal)));
        let mut senders = HashMap::new();
        let mut sink = |target: &Target| match &target.destination {
            Destination::Syslog(syslog) => {
                let create = || Arc::new(SyslogSender::new(syslog.clone()));
                Sink::Syslog(senders.entry(syslog.clone()).or_insert_with(create).clone())
            }
            Destination::File(path) if let Some(file) = files.get(path) => Sink::File(file.clone()),
            _ => stderr.clone(),
        };
        let route = |targets: &Vec<Target>| {
            let mut set: Vec<_> =
                targets.iter().map(|target| (sink(target), target.level)).collect();
            if matches!(stderr, Sink::Journal(_))
                && !set.iter().any(|(sink, _)| sink.may_reach_journal())
            {
                let most = targets.iter().map(|target| target.level).max().unwrap_or(Level::Error);
                set.push((stderr.clone(), most.min(Level::Notice)));
            }
            set
        };
        let sets: Vec<_> = setup.sets.iter().map(route).collect();
        let most = sets.iter().flatten().map(|(_, level)| *level).max().unwrap_or(Level::Emerg);
        Self { sets, most }
    }

    /// The sinks of the selected set that take `level`.
    fn sinks(&self, level: Level) -> impl Iterator<Item = &Sink> {
        let set = self.sets.get(scope::selected()).or(self.sets.first());
        set.into_iter().flatten().filter(move |(_, wanted)| level <= *wanted).map(|(sink, _)| sink)
    }
}

struct Router;

impl Layer<Registry> for Router {
    fn register_callsite(&self, callsite: &'static Metadata<'static>) -> Interest {
        let ours = !callsite.is_span()
            && !SILENCED.iter().any(|library| callsite.target().starts_with(library));
        if ours && Level::of(callsite) <= routes().most {
            Interest::sometimes()
        } else {
            Interest::never()
        }
    }

    fn enabled(&self, callsite: &Metadata<'_>, _: Context<'_, Registry>) -> bool {
        routes().sinks(Level::of(callsite)).next().is_some()
    }

    fn max_level_hint(&self) -> Option<LevelFilter> {
        Some(routes().most.filter())
    }

    fn on_event(&self, event: &Event<'_>, _: Context<'_, Registry>) {
        let record = Record::of(event);
        let line = line::format(&record);
        let is_muted =
            |sink: &Sink| scope::files_only() && matches!(sink, Sink::Stderr | Sink::Journal(_));
        let sinks: Vec<_> =
            routes().sinks(record.level()).filter(|sink| !is_muted(sink)).cloned().collect();
        backlog::submit(line.len() + record.text_len(), move || {
            // A log that cannot be written has nowhere to report it.
            for sink in sinks {
                match sink {
                    Sink::Stderr => drop(io::stderr().write_all(line.as_bytes())),
                    Sink::Journal(journal) => journal.send(&record),
                    Sink::File(mut file) => drop(file.write_all(line.as_bytes())),
                    Sink::Syslog(sender) => {
                        drop(sender.send(&sender.header(record.level()), line.as_bytes()));
                    }
                }
            }
        });
    }
}
