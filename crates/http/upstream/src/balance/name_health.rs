//! What is known about each address of a name, kept across the name's changes.
//!
//! There is a table of places, each tagged with a hash of its address. In a `zone` it is shared, so
//! workers that have looked the name up apart find the same place for an address.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::net::IpAddr;
use std::rc::Rc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::SeqCst;

use health_status::now_ms;
use settings::{MOST_RESOLVED, ZONE_WORDS_PER_PEER};

use super::health::{Health, Word};

const VACANT: u64 = 0;

pub(super) struct NameHealth {
    tags: &'static [AtomicU64],
    /// Empty without a `zone`.
    words: &'static [AtomicU64],
    /// Each is opened once, because that begins this worker's count of connections afresh.
    opened: Vec<Option<Rc<Health>>>,
}

impl NameHealth {
    pub fn new(zone: Option<&'static [AtomicU64]>) -> Self {
        let private = || &*Vec::leak((0..MOST_RESOLVED).map(|_| AtomicU64::new(VACANT)).collect());
        let (tags, words) = zone.unwrap_or_else(private).split_at(MOST_RESOLVED);
        Self { tags, words, opened: vec![None; MOST_RESOLVED] }
    }

    /// One for each of the name's present addresses.
    pub fn of(&mut self, addresses: &[IpAddr]) -> Vec<Rc<Health>> {
        let hasher = BuildHasherDefault::<DefaultHasher>::default();
        let present: Vec<_> = addresses.iter().map(|it| hasher.hash_one(it).max(1)).collect();
        let health =
            |tag: &u64| self.find(*tag, &present).unwrap_or_else(|| Health::private().into());
        present.iter().map(health).collect()
    }

    fn find(&mut self, tag: u64, present: &[u64]) -> Option<Rc<Health>> {
        let tags = self.tags;
        let is_ours = |place: &AtomicU64| {
            place.compare_exchange(VACANT, tag, SeqCst, SeqCst).err().is_none_or(|it| it == tag)
        };
        if let Some(place) = tags.iter().position(is_ours) {
            return Some(self.open(place));
        }
        // The table is full, so an address that has left the name and has no connection gives way.
        tags.iter().enumerate().find_map(|(place, cell)| {
            let (old, health) = (cell.load(SeqCst), self.open(place));
            let is_taken = !present.contains(&old)
                && health.connections(now_ms()) == 0
                && cell.compare_exchange(old, tag, SeqCst, SeqCst).err().is_none_or(|it| it == tag);
            is_taken.then(|| {
                [Word::Failures, Word::Credit, Word::Penalty]
                    .into_iter()
                    .for_each(|it| health.set(it, 0));
                health
            })
        })
    }

    fn open(&mut self, place: usize) -> Rc<Health> {
        let words = self.words.chunks_exact(ZONE_WORDS_PER_PEER).nth(place);
        let open = || words.map_or_else(Health::private, Health::shared).into();
        self.opened[place].get_or_insert_with(open).clone()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_address_keeps_its_record_while_others_come_and_go() {
        let words = (0..settings::ZONE_WORDS_PER_NAME).map(|_| AtomicU64::new(0));
        let zone = &*Vec::leak(words.collect());
        let (mut one, mut other) = (NameHealth::new(Some(zone)), NameHealth::new(Some(zone)));
        let address = |number: u32| IpAddr::from(number.to_be_bytes());
        one.of(&[address(0)])[0].set(Word::Failures, 7);
        for passing in 1..2 * MOST_RESOLVED as u32 {
            let found = other.of(&[address(passing), address(0)]);
            assert_eq!((found[0].get(Word::Failures), found[1].get(Word::Failures)), (0, 7));
            found[0].set(Word::Failures, 1);
        }
    }
}
