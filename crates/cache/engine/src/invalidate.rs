//! Removing what a key holds because it is known to be out of date.

use cache_index::Cause;
use error_log::throttled;
use purge::{Rule, Target};

use crate::Cache;

impl Cache {
    /// Ends all that is stored or being fetched for `key`, after an unsafe request to it.
    pub async fn invalidate(&'static self, key: &[u8]) {
        let name = cache_files::key_hash(key);
        let found = self.find_file(key, name, None, 1).await;
        let unsliced = purge::without_slice_range(key).map(|(start, end)| [start, end].concat());
        let has_relatives = |varies| varies || unsliced.is_some();
        // Only a rule reaches variants, slices and fetches in flight, but it costs a journal write.
        if found.lookup.fill.is_some()
            || found.stored.as_ref().is_ok_and(|stored| has_relatives(stored.description.varies()))
        {
            let target = Target::Key(unsliced.unwrap_or_else(|| key.to_vec()));
            if let Err(error) = self.purges.append(vec![Rule { target, soft: false }]).await {
                throttled!(Crit, zone = self.name(), "{error}");
            }
        }
        if let Ok(stored) = found.stored {
            self.remove(name, Some(stored.entry), Cause::Invalidated).await;
        }
    }

    /// Removes the main file of `key`, if the zone has one.
    pub async fn forget(&'static self, key: &[u8]) {
        let name = cache_files::key_hash(key);
        if let Some(entry) = self.zone().peek(&name) {
            self.remove(name, Some(entry), Cause::Invalidated).await;
        }
    }
}
