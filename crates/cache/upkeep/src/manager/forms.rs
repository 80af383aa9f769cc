//! Deleting the compressed forms of an entry that has gone. They can no longer be served, so this
//! only frees their room sooner than eviction would.

use cache_index::{Cause, Key};
use settings::{Coding, Codings, Compression, Http};

use crate::cache::Cache;

/// Each compression that some location uses.
#[derive(Clone)]
pub struct Forms(Vec<Compression>);

impl Forms {
    pub fn new(http: &Http) -> Forms {
        let of = |codings: &Codings| Coding::ALL.map(|coding| codings.compression(coding));
        let mut all: Vec<_> =
            http.locations.iter().flat_map(|it| of(&it.codings)).flatten().collect();
        all.sort_by_key(|how| how.to_bytes());
        all.dedup();
        Forms(all)
    }

    pub fn remove_if_orphaned(&self, cache: &Cache, original: &Key) {
        let zone = cache.zone;
        // The files of a zone that is being replaced are the new one's.
        if self.0.is_empty() || !zone.is_open() || zone.peek(original).is_some() {
            return;
        }
        let plain = self.0.iter().map(|how| cache_files::form_hash(original, how.to_bytes(), &[]));
        let all_forms = cache_files::all_forms_hash(original);
        let with_recipe =
            zone.likely_variants(&all_forms).filter(|name| is_form_of(cache, name, original));
        for name in plain.chain(with_recipe) {
            if let Some(entry) = cache.entry(&name) {
                let unlink = |name: &_| cache.unlink_entry(name);
                // A failure has been logged.
                let _ = zone.remove(&name, Some(entry), Cause::Invalidated, unlink);
            }
        }
    }
}

fn is_form_of(cache: &Cache, name: &Key, original: &Key) -> bool {
    let Ok(file) = cache_files::open_entry(&cache.directory.path(name)) else { return false };
    cache_files::read_prefix(&file, &mut Vec::new()).is_ok_and(|prefix| {
        prefix.header.vary == cache_files::FORM_VARY
            && prefix.record.is_some_and(|record| record.selector == *original)
    })
}
