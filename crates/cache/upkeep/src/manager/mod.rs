//! `cache-manager`: keeps each cache within its limits.

mod evictor;
mod lookout;
mod orphans;
mod purges;

use std::time::Duration;

use channel::{Child, Event, Report};

use crate::cache::Cache;
use evictor::Evictor;
use lookout::Lookout;
use orphans::Undertaker;
use purges::Purges;

pub fn run(mut child: Child) -> anyhow::Result<()> {
    let caches = Cache::all(&child);
    let mut evictors: Vec<_> = caches.iter().cloned().map(Evictor::new).collect();
    let mut purges: Vec<_> = caches.iter().cloned().map(Purges::new).collect();
    let mut lookouts: Vec<_> = caches.iter().cloned().map(Lookout::new).collect();
    let mut undertaker = Undertaker::new(caches, child.peers.clone());
    child.inbox.report(Report::Ready);
    loop {
        let mut wait = undertaker.step();
        wait = evictors.iter_mut().map(Evictor::step).fold(wait, Duration::min);
        wait = purges.iter_mut().map(Purges::step).fold(wait, Duration::min);
        wait = lookouts.iter_mut().map(Lookout::step).fold(wait, Duration::min);

        let mut next = child.inbox.wait(Some(wait));
        while let Some(event) = next {
            match event {
                Event::Wake => undertaker.hurry(),
                Event::Reopen(_) => {}
                Event::Quit | Event::Terminate => return Ok(()),
            }
            next = child.inbox.take();
        }
    }
}
