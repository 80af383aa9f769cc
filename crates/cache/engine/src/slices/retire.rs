//! Removing the slices of a version that the origin no longer has.

use cache_index::Cause;
use wire::Headers;

use crate::protocol::{Slice, Version};
use crate::read::Negotiation;

/// Bounds the work that a changed object can cause. Any slice beyond is replaced when it is met.
const MOST_SLICES: usize = 1 << 20;

/// Those of other versions stay. `met` is the slice that showed the change.
pub(super) async fn version(met: &Slice, version: &Version, request: &Headers) {
    let Some((reader, key)) = met.place.get() else { return };
    let Some((before, after)) = purge::without_slice_range(key) else { return };
    let (store, step) = (reader.store, usize::try_from(met.size).unwrap_or(usize::MAX));
    for start in (0..version.total).step_by(step).take(MOST_SLICES) {
        tokio::task::coop::consume_budget().await;
        let range = format!("bytes={start}-{}", start.saturating_add(met.size - 1));
        let key = [before, range.as_bytes(), after].concat();
        // The main file takes the other variants with it. If it is newer, this request's may not be.
        let main = reader.find_file(&key, cache_files::key_hash(&key), None, 1).await;
        let found = match &main.stored {
            Ok(stored) if !version.is_that_of(&stored.description.head) => {
                reader.find(&key, Negotiation::new(request, false), 1, None).await
            }
            _ => main,
        };
        if found.stored.is_ok_and(|stored| version.is_that_of(&stored.description.head)) {
            store.remove(found.name, found.entry, Cause::Invalidated).await;
        }
    }
}
