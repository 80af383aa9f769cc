//! The limit on variants, which keeps one key from filling the cache.

use std::cell::RefCell;

use cache_index::{Key, Zone};
use lru::Lru;

/// How many keys with several variants are watched. One that is being flooded is always among them.
const WATCHED_KEYS: usize = 1024;

/// The variants that this worker has begun to store, by the name of their key's main file.
pub(crate) struct Variants(RefCell<Lru<Key, Vec<Key>>>);

impl Variants {
    pub fn new() -> Self {
        Self(RefCell::new(Lru::new(WATCHED_KEYS)))
    }

    /// Whether `variant` may be stored beside `main`, which is a variant itself.
    pub fn admit(&self, zone: &Zone, main: Key, variant: Key, limit: u32) -> bool {
        let mut keys = self.0.borrow_mut();
        let mut known = keys.delete(&main).unwrap_or_default();
        let has_room = |known: &Vec<Key>| known.len() + 1 < limit as usize;
        known.retain(|other| *other != variant);
        if !has_room(&known) {
            known.retain(|other| zone.peek(other).is_some());
        }
        let admitted = has_room(&known);
        known.extend(admitted.then_some(variant));
        keys.set(main, known);
        admitted
    }
}
