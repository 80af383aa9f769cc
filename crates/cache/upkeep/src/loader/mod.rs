//! `cache-loader`: brings each index in line with the disk, then exits.

mod load;
mod temporaries;

use std::time::Instant;

use channel::{Child, Event, Report};

use crate::cache::Cache;
use load::Load;

pub fn run(mut child: Child) -> anyhow::Result<()> {
    child.inbox.report(Report::Ready);
    let caches = Cache::all(&child);
    let unfinished: Vec<_> = caches.iter().filter(|cache| cache.zone.stats().loading).collect();
    unfinished.iter().for_each(|cache| temporaries::delete_abandoned(cache, &caches));

    let mut loads: Vec<_> =
        unfinished.into_iter().map(|cache| (Instant::now(), Load::new(cache))).collect();
    while let Some(next) = (0..loads.len()).min_by_key(|&index| loads[index].0) {
        let (due, load) = &mut loads[next];
        match child.inbox.wait(Some(due.saturating_duration_since(Instant::now()))) {
            Some(Event::Quit | Event::Terminate) => break,
            Some(Event::Wake | Event::Reopen(_)) => {}
            None => match load.step(&child.peers) {
                Some(pause) => *due = Instant::now() + pause,
                None => drop(loads.swap_remove(next)),
            },
        }
    }
    Ok(())
}
