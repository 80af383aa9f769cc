//! All that is made up, and the record of what came of it. It knows nothing of the engine's insides.

mod content;
mod history;
mod origin;
mod scenario;

use std::cell::{Cell, RefCell};
use std::fmt::Display;
use std::path::{Path, PathBuf};
use std::time::Duration;

pub use content::{Label, Stamp, coding_of, recode};
pub use history::{
    Acknowledgement, Answer, Ask, Fetch, History, Incident, Making, Moment, Outcome, Request, User,
    Violation,
};
pub use origin::{Order, State};
pub use scenario::{Etag, MOST_DISKS, Object, SLICE, Scenario, Treatment, one_in};

use crate::machine::Machine;

pub struct World {
    pub machine: &'static Machine,
    pub scenario: Scenario,
    /// Those of the zone come first.
    directories: Vec<PathBuf>,
    /// How many the zone has now.
    pub disks: Cell<usize>,
    /// The one that has vanished.
    pub away: Cell<Option<usize>>,
    /// By object.
    pub origin: Vec<State>,
    pub history: RefCell<History>,
    /// The origin has stopped failing and dawdling.
    pub is_calm: Cell<bool>,
    last: Cell<Moment>,
    is_traced: bool,
}

impl World {
    pub fn new(
        machine: &'static Machine,
        scenario: Scenario,
        directory: &Path,
        is_traced: bool,
    ) -> &'static Self {
        let origin = scenario.objects.iter().map(State::new).collect();
        let (history, is_calm, last) = Default::default();
        let directories: Vec<_> =
            (0..MOST_DISKS).map(|disk| directory.join(disk.to_string())).collect();
        directories.iter().for_each(|path| std::fs::create_dir(path).expect("a directory"));
        let (disks, away) = (Cell::new(scenario.disks), Cell::new(None));
        let world = Self {
            machine,
            scenario,
            directories,
            disks,
            away,
            origin,
            history,
            is_calm,
            last,
            is_traced,
        };
        world.trace(format_args!("{:?}", world.scenario));
        Box::leak(Box::new(world))
    }

    pub fn directories(&self) -> &[PathBuf] {
        &self.directories[..self.disks.get()]
    }

    /// Later than every moment before it.
    pub fn now(&self) -> Moment {
        self.last.update(|last| last.next().max(Moment::at(self.machine.uptime())));
        self.last.get()
    }

    pub fn trace(&self, event: impl Display) {
        if self.is_traced {
            let line = format!("{:>6} {event}", self.machine.uptime().as_millis());
            self.history.borrow_mut().trace.push(line);
        }
    }

    pub fn violate(&self, law: &'static str, object: Option<usize>, account: String) {
        self.violate_at(self.now(), law, object, account);
    }

    pub fn violate_at(
        &self,
        at: Moment,
        law: &'static str,
        object: Option<usize>,
        account: String,
    ) {
        self.history.borrow_mut().violations.push(Violation {
            law,
            object,
            millis: at.millis(),
            account,
        });
    }

    /// Records the start of something that excuses the cache, and returns its number for [`Self::end`].
    pub fn begin(&self, incident: Incident, object: Option<usize>) -> usize {
        self.trace(format_args!(
            "{incident:?} {}",
            object.map_or(String::new(), |it| format!("/{it}"))
        ));
        let now = self.now();
        self.history.borrow_mut().begin(incident, object, now)
    }

    /// Its effects may take `after` to show.
    pub fn end(&self, incident: usize, after: u64) {
        let now = self.now();
        self.history.borrow_mut().end(incident, now + after);
    }

    pub fn note(&self, incident: Incident, object: Option<usize>, lasts: u64) {
        self.end(self.begin(incident, object), lasts);
    }

    /// The longest that the cache may take over the disk work of one step.
    pub fn disk_time(&self) -> u64 {
        if self.scenario.disk.is_slow { 3000 } else { 50 }
    }
}

pub async fn sleep(millis: u64) {
    tokio::time::sleep(Duration::from_millis(millis)).await;
}
