//! The subscriber: takes each event to the targets that want it.

use std::fs::File;
use std::io::{self, Write};
use std::sync::{Once, PoisonError, RwLock, RwLockReadGuard};

use tracing::level_filters::LevelFilter;
use tracing::subscriber::Interest;
use tracing::{Event, Metadata};
use tracing_subscriber::layer::{Context, SubscriberExt};
use tracing_subscriber::{Layer, Registry};

use crate::journal::Journal;
use crate::{Destination, Level, Target, files_of, line, scope};

/// Libraries that log through `tracing` too. Their callers report what matters to an operator.
const SILENCED: [&str; 2] = ["h2::", "hickory_"];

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
            crate::alert!("{}", panic.to_string().replace('\n', " "))
        }));
    });
    tracing::callsite::rebuild_interest_cache();
}

static ROUTES: RwLock<Routes> =
    RwLock::new(Routes { sets: Vec::new(), files: Vec::new(), journal: None, most: Level::Emerg });

fn routes() -> RwLockReadGuard<'static, Routes> {
    ROUTES.read().unwrap_or_else(PoisonError::into_inner)
}

struct Routes {
    sets: Vec<Vec<(Sink, Level)>>,
    files: Vec<File>,
    journal: Option<Journal>,
    /// The most talkative level of any target.
    most: Level,
}

#[derive(Clone, Copy, PartialEq)]
enum Sink {
    Stderr,
    File(usize),
}

impl Routes {
    fn new(setup: Setup<'_>) -> Self {
        let paths = files_of(setup.sets);
        let journal = setup.journal.then(|| Journal::connect(setup.role).ok()).flatten();
        let route = |targets: &Vec<Target>| {
            let mut set: Vec<(Sink, Level)> = Vec::new();
            for target in targets {
                let sink = match &target.destination {
                    Destination::Stderr => Sink::Stderr,
                    Destination::File(path) => paths
                        .iter()
                        .position(|known| *known == path)
                        .map_or(Sink::Stderr, Sink::File),
                };
                set.push((sink, target.level));
            }
            if journal.is_some() && set.iter().all(|(sink, _)| *sink != Sink::Stderr) {
                let most = targets.iter().map(|target| target.level).max().unwrap_or(Level::Error);
                set.push((Sink::Stderr, most.min(Level::Notice)));
            }
            set
        };
        let sets: Vec<_> = setup.sets.iter().map(route).collect();
        let most = sets.iter().flatten().map(|(_, level)| *level).max().unwrap_or(Level::Emerg);
        Self { sets, files: setup.files, journal, most }
    }

    /// The sinks of the selected set that take `level`.
    fn sinks(&self, level: Level) -> impl Iterator<Item = Sink> {
        let set = self.sets.get(scope::selected()).or(self.sets.first());
        set.into_iter().flatten().filter(move |(_, wanted)| level <= *wanted).map(|(sink, _)| *sink)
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

    fn on_event(&self, event: &Event<'_>, context: Context<'_, Registry>) {
        let (routes, level) = (routes(), Level::of(event.metadata()));
        let line = std::cell::LazyCell::new(|| line::format(level, event));
        // A log that cannot be written has nowhere to report it.
        for sink in routes.sinks(level) {
            match (sink, &routes.journal) {
                (Sink::Stderr, _) if scope::files_only() => {}
                (Sink::Stderr, Some(journal)) => journal.send(level, event, context.clone()),
                (Sink::Stderr, None) => drop(io::stderr().write_all(line.as_bytes())),
                (Sink::File(index), _) => {
                    drop(routes.files.get(index).map(|mut file| file.write_all(line.as_bytes())))
                }
            }
        }
    }
}
