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

pub fn has_pending_rules(world: &World) -> bool {
    let mut journals = world.directories().iter().map(|it| purge::Journal::new(it));
    !journals.all(|journal| journal.pending().is_ok_and(|rules| rules.is_empty()))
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
    if !server.has_all_disks_up() {
        return Some("a disk has not returned".into());
    }
    let stats = server.zone().stats();
    let is_over = server.zone().disks().any(|it| it.stats().bytes > server.limits.get().max_size);
    if (stats.claims, stats.reserved) != (0, 0) || is_over {
        return Some(format!("the zone has {stats:?}"));
    }
    if has_pending_rules(world) {
        return Some("a purge rule is pending".into());
    }
    let files: Vec<_> = world
        .directories()
        .iter()
        .flat_map(|it| Directory::new(it, &[]).walk())
        .flatten()
        .collect();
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
