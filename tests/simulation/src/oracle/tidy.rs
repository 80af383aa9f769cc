//! Nothing is left once traffic stops, and a waiter that leaves is let go at once.

use cache_files::{Directory, Kind};

use crate::model::{History, Moment, World};
use crate::server::{Role, Server};

pub fn check(world: &World, history: &History) -> Vec<(Moment, usize, String)> {
    let is_held =
        |(number, request, outcome): &(usize, &crate::model::Request, &crate::model::Outcome)| {
            request.left.is_some_and(|left| outcome.at > left + world.disk_time())
                && !history.fetches.iter().any(|fetch| fetch.request == *number)
        };
    let held = history.answered().filter(is_held);
    held.map(|(number, request, it)| {
        (it.at, request.ask.object, format!("request {number} was held after its client left"))
    })
    .collect()
}

/// What has yet to be cleared up, if anything.
pub fn mess(world: &World, server: &Server) -> Option<String> {
    let history = world.history.borrow();
    if let Some(work) = history.unfinished() {
        return Some(format!("{work} has not ended"));
    }
    if !server.living(|child| child.role == Role::Loader).is_empty() {
        return Some("the loader has not finished".into());
    }
    let stats = server.zone().stats();
    if (stats.claims, stats.reserved) != (0, 0) || stats.bytes > server.limits.get().max_size {
        return Some(format!("the zone has {stats:?}"));
    }
    if !purge::Journal::new(&world.directory).pending().is_ok_and(|rules| rules.is_empty()) {
        return Some("a purge rule is pending".into());
    }
    let files: Vec<_> = Directory::new(&world.directory, &[]).walk().flatten().collect();
    if let Some(file) = files.iter().find(|file| matches!(file.kind, Kind::Temp(_))) {
        return Some(format!("{} is still there", file.path().display()));
    }
    // An unwatched file that is deleted by hand counts until it is asked for.
    let may_differ = !history.unlinked.is_empty() || world.scenario.disk.fails.is_some();
    (files.len() as u64 != stats.entries && !may_differ).then(|| {
        let stray = files.iter().find(|file| server.zone().peek(&file.hash).is_none());
        let (count, stray) = (files.len(), stray.map(|file| file.path()));
        format!("there are {count} files and {} entries; {stray:?} has none", stats.entries)
    })
}
