//! A model of a cache directory, and of the processes that use a zone as they should.

use std::collections::BTreeMap;
use std::io;
use std::time::Duration;

use fastrand::Rng;

use crate::{
    Cause, Claim, Entry, Growth, Intent, Interrupted, Key, Outcome, Pinned, Refusal, Time, Zone,
};

const BLOCK: u64 = 4096;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct File {
    length: u64,
    version: u64,
}

#[derive(Clone)]
pub struct World {
    rng: Rng,
    keys: u64,
    now: Time,
    files: BTreeMap<Key, File>,
    temporaries: BTreeMap<(Key, u32), u64>,
    fills: Vec<(Key, Claim)>,
    pins: Vec<Claim>,
    /// Copies in a worker's hot tier.
    copies: BTreeMap<Key, (Entry, File)>,
    /// A file that the loader is about to adopt.
    unloaded: Option<Key>,
}

impl World {
    pub fn new(seed: u64, keys: u64) -> World {
        World {
            rng: Rng::with_seed(seed),
            keys,
            now: Time::now(),
            files: BTreeMap::new(),
            temporaries: BTreeMap::new(),
            fills: Vec::new(),
            pins: Vec::new(),
            copies: BTreeMap::new(),
            unloaded: None,
        }
    }

    /// Does one thing, chosen at random.
    pub fn act(&mut self, zone: &Zone) {
        self.now = self.now + Duration::from_millis(2);
        let (now, key) = (self.now, u128::from(self.rng.u64(..self.keys)).to_le_bytes());
        match self.rng.u32(..20) {
            0..=2 => self.look_up(zone, key),
            3 => self.copies.values().take(3).for_each(|&(entry, _)| _ = zone.touch(entry, now)),
            4..=7 => self.start_fill(zone, key),
            8..=9 => self.write(zone),
            10..=13 => self.end_fill(zone),
            14 => _ = zone.disk(0).evict(Cause::MaxSize, now, self.unlinker()),
            15 => _ = zone.disk(0).expire(Duration::from_millis(400), now, self.unlinker()),
            16 => _ = zone.remove(&key, None, Cause::Purged, self.unlinker()),
            17 => {
                _ = zone
                    .disk(0)
                    .evict(Cause::MaxSize, now, |_| Err(io::ErrorKind::ReadOnlyFilesystem.into()))
            }
            18 => self.find_file(zone, key),
            _ => match self.pins.pop() {
                Some(pin) => zone.unpin(pin, true),
                None => self.pins.extend(
                    zone.entries()
                        .next()
                        .and_then(|(key, entry)| zone.pin(&key, Pinned::Entry(entry), 3, now)),
                ),
            },
        }
    }

    fn unlinker(&mut self) -> impl FnMut(&Key) -> io::Result<()> {
        |key| self.files.remove(key).map(drop).ok_or(io::ErrorKind::NotFound.into())
    }

    fn look_up(&mut self, zone: &Zone, key: Key) {
        if let Some(entry) = zone.lookup(&key, self.rng.u32(1..4), self.now).entry {
            zone.mark_verified(entry);
            let entry = if self.rng.bool() { entry } else { zone.refresh(entry).unwrap() };
            self.copies.insert(key, (entry, self.files[&key]));
        }
    }

    fn start_fill(&mut self, zone: &Zone, key: Key) {
        match zone.claim(&key, Intent::default(), self.now) {
            Ok(claim) => self.fills.push((key, claim)),
            Err(Refusal::Full) => {
                assert!(zone.disk(0).evict(Cause::Nodes, self.now, self.unlinker()).unwrap())
            }
            Err(refusal) => panic!("{refusal:?}"),
        }
    }

    fn write(&mut self, zone: &Zone) {
        if let Some(&(key, claim)) = self.rng.choice(&self.fills) {
            self.grow(zone, key, claim);
        }
    }

    fn grow(&mut self, zone: &Zone, key: Key, claim: Claim) -> Option<u64> {
        let name = (key, claim.number());
        let length = self.temporaries.get(&name).unwrap_or(&0) + self.rng.u64(1..400_000);
        zone.make_room(claim, Growth::To(length), self.unlinker(), drop).ok()?;
        self.temporaries.insert(name, length);
        zone.watch(claim, 3);
        zone.advance(claim, length, self.now);
        Some(length)
    }

    fn end_fill(&mut self, zone: &Zone) {
        let Some(index) = self.rng.choice(0..self.fills.len()) else { return };
        let (key, claim) = self.fills.swap_remove(index);
        match self.grow(zone, key, claim).filter(|_| self.rng.u32(..8) > 0) {
            Some(length) if zone.begin_publish(claim, Default::default()).is_ok() => {
                self.temporaries.remove(&(key, claim.number()));
                self.files.insert(key, File { length, version: self.rng.u64(..) });
                zone.publish(claim, length, self.now);
            }
            _ => {
                self.temporaries.remove(&(key, claim.number()));
                if self.rng.bool() {
                    zone.set_failure(&key, 0, 502, self.now + Duration::from_secs(1));
                }
                zone.release(claim, Outcome::Abandoned);
            }
        }
    }

    fn find_file(&mut self, zone: &Zone, key: Key) {
        if !self.files.contains_key(&key) && zone.disk(0).excess().is_none() {
            self.files.insert(key, File { length: 1000, version: self.rng.u64(..) });
            self.unloaded = Some(key);
            self.load(zone);
        }
    }

    fn load(&mut self, zone: &Zone) {
        let Some(key) = self.unloaded else { return };
        if self
            .files
            .get(&key)
            .is_some_and(|file| zone.disk(0).adopt(&key, file.length, self.now).is_err())
        {
            self.files.remove(&key);
        }
        self.unloaded = None;
    }

    /// What the manager and the loader do once every other process is dead.
    pub fn recover(&mut self, zone: &Zone) {
        self.fills.clear();
        self.pins.clear();
        let delete = |remains: crate::Remains| {
            if let Some(number) = remains.temporary {
                self.temporaries.remove(&(remains.key, number));
            }
            if remains.entry == Some(Interrupted::Unlinking) {
                self.files.remove(&remains.key);
            }
            self.files.get(&remains.key).map(|file| file.length)
        };
        zone.release_orphans(delete, drop);
        self.load(zone);
    }

    pub fn check(&self, zone: &Zone) {
        assert_eq!(zone.audit(), Ok(()));
        let on_disk = |length: u64| length.next_multiple_of(BLOCK);
        let indexed: BTreeMap<_, _> =
            zone.entries().map(|(key, entry)| (key, entry.size())).collect();
        assert_eq!(
            indexed,
            self.files.iter().map(|(key, file)| (*key, on_disk(file.length))).collect()
        );

        let stats = zone.stats();
        assert_eq!((stats.entries, stats.bytes), (indexed.len() as u64, indexed.values().sum()));
        assert_eq!(stats.fills, self.fills.len() as u64);
        let temporaries = self.temporaries.values().copied().map(on_disk).sum();
        assert!(
            stats.reserved == temporaries || stats.reserved > temporaries && !self.pins.is_empty()
        );
        assert!(stats.bytes + stats.reserved <= zone.disk(0).limits().ceiling);

        for (key, (entry, file)) in &self.copies {
            assert!(
                !zone.is_current(*entry) || self.files.get(key) == Some(file),
                "a copy outlived its file"
            );
        }
    }
}
