//! `cache-loader`: brings each index in line with the disk, then exits.

mod load;

use std::time::{Duration, Instant};

use cache_index::{Peers, Zone};
use settings::CachePath;

use self::load::Load;
use crate::cache::Cache;
use crate::temporaries;

/// The caches that are still being loaded, each with the time of its next batch.
pub struct Loader(Vec<(Instant, Load)>);

impl Loader {
    /// Deletes the temporary files that an earlier run left. `zones` are in the order of `paths`.
    pub fn new(paths: &'static [CachePath], zones: &'static [Zone]) -> Self {
        let caches = Cache::all(paths, zones);
        let unfinished = caches.iter().filter(|cache| cache.zone.is_loading());
        unfinished.clone().for_each(|cache| temporaries::delete_abandoned(cache, &caches));
        Self(unfinished.map(|cache| (host::now(), Load::new(cache.clone()))).collect())
    }

    /// Does the batches that are due, and returns the time until the next. `None` when all is loaded.
    pub fn step(&mut self, peers: &dyn Peers) -> Option<Duration> {
        self.0.retain_mut(|(due, load)| {
            host::now() < *due || load.step(peers).map(|pause| *due = host::now() + pause).is_some()
        });
        self.0.iter().map(|(due, _)| host::until(*due)).min()
    }
}
