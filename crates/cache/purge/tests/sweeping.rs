//! What a sweep does to files, and when it retires a rule.

use std::fs;
use std::io;
use std::sync::atomic::AtomicU64;
use std::time::{Duration, Instant};

use cache_files::{Directory, Hash, Header, Prefix, Record, key_hash};
use purge::{Index, Journal, Pace, Rule, Sweeper, Target};

struct Zone {
    directory: Directory,
    expired: Vec<Hash>,
    is_publishing: bool,
}

impl Index for Zone {
    fn remove(&mut self, hash: &Hash, _: &fs::File) -> io::Result<()> {
        fs::remove_file(self.directory.path(hash))
    }

    fn expired(&mut self, hash: &Hash) {
        self.expired.push(*hash);
    }

    fn close_before(&self, _: u64) -> bool {
        !self.is_publishing
    }

    fn retiring(&self, _: u64) {}
}

struct Cache {
    root: tempfile::TempDir,
    zone: Zone,
    word: AtomicU64,
    sweeper: Sweeper,
}

impl Cache {
    fn new() -> Cache {
        let root = tempfile::tempdir().unwrap();
        let directory = Directory::new(root.path(), &[]);
        let pace =
            Pace { files: 2, sleep: Duration::from_millis(1), threshold: Duration::from_secs(60) };
        let sweeper = Sweeper::new(directory.clone(), &[], pace);
        Cache {
            root,
            zone: Zone { directory, expired: Vec::new(), is_publishing: false },
            word: AtomicU64::new(0),
            sweeper,
        }
    }

    /// Without a stamp, the file is as nginx writes it.
    fn store(&self, key: &str, stamp: Option<u64>) {
        let record = stamp.map(|purge_stamp| Record { purge_stamp, ..Record::default() });
        let header = Header { valid_sec: i64::MAX, ..Header::default() };
        let head = b"HTTP/1.1 200 OK\r\nSurrogate-Key: all\r\n\r\n";
        let mut bytes = Vec::new();
        Prefix { header, key: key.as_bytes(), head, record, body_start: 0 }
            .encode(&mut bytes)
            .unwrap();
        fs::write(self.zone.directory.path(&key_hash(key.as_bytes())), bytes).unwrap();
    }

    fn valid_sec(&self, key: &str) -> Option<i64> {
        let bytes = fs::read(self.zone.directory.path(&key_hash(key.as_bytes()))).ok()?;
        Some(Prefix::parse(&bytes).unwrap().header.valid_sec)
    }

    fn purge(&self, target: Target, soft: bool) -> u64 {
        Journal::new(self.root.path()).append(&[Rule { target, soft }], &self.word).unwrap()
    }

    fn pending(&self) -> usize {
        Journal::new(self.root.path()).pending().unwrap().len()
    }

    fn sweep_until(&mut self, done: impl Fn(&Cache) -> bool) {
        let deadline = Instant::now() + Duration::from_secs(60);
        while !done(self) {
            assert!(Instant::now() < deadline, "the sweep did not get there");
            std::thread::sleep(self.sweeper.step(&self.word, &mut self.zone));
        }
    }
}

#[test]
fn files_are_deleted_or_expired_and_then_the_rules_go() {
    let mut cache = Cache::new();
    cache.store("/a/ours", Some(0));
    cache.store("/a/nginx", None);
    cache.store("/b", Some(0));
    cache.purge(Target::Prefix(b"/a/".to_vec()), false);
    let stamp = cache.purge(Target::Tag(b"all".to_vec()), true);
    cache.store("/a/newer", Some(stamp));

    cache.sweep_until(|cache| cache.pending() == 0);
    assert_eq!(
        ["/a/ours", "/a/nginx", "/a/newer"].map(|key| cache.valid_sec(key)),
        [None, None, Some(i64::MAX)]
    );
    assert!(cache.valid_sec("/b").unwrap() < wire::date::now());
    assert_eq!(cache.zone.expired, [key_hash(b"/b")]);
}

#[test]
fn a_step_deletes_no_more_than_the_pace_allows() {
    let mut cache = Cache::new();
    (0..10).for_each(|number| cache.store(&number.to_string(), None));
    cache.purge(Target::All, false);
    cache.sweeper.step(&cache.word, &mut cache.zone);
    assert_eq!(cache.zone.directory.walk().count(), 8);
}

#[test]
fn a_rule_outlives_the_renames_that_began_before_it() {
    let mut cache = Cache::new();
    cache.store("/old", Some(0));
    cache.zone.is_publishing = true;
    cache.purge(Target::All, false);
    let long_enough_to_retire = Instant::now() + Duration::from_secs(3);
    cache.sweep_until(|cache| {
        cache.valid_sec("/old").is_none() && Instant::now() > long_enough_to_retire
    });
    assert_eq!(cache.pending(), 1);

    cache.store("/late", Some(0));
    cache.zone.is_publishing = false;
    cache.sweep_until(|cache| cache.pending() == 0);
    assert_eq!(cache.valid_sec("/late"), None);
}
