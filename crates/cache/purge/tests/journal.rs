//! The journal through crashes, damage and concurrent writers, and a worker's view of it.

use std::fs;
use std::path::PathBuf;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::SeqCst;

use purge::{Entry, JOURNAL_NAME, Journal, MAX_TEXT_LEN, Rule, Target, Verdict, View};
use tempfile::TempDir;
use wire::Headers;

const VERSION_1: &[u8] = include_bytes!("files/journal-v1");

struct Cache {
    root: TempDir,
    path: PathBuf,
    journal: Journal,
    word: &'static AtomicU64,
}

impl Cache {
    fn new() -> Cache {
        let root = tempfile::tempdir().unwrap();
        Cache {
            path: root.path().join(JOURNAL_NAME),
            journal: Journal::new(root.path()),
            word: Box::leak(Box::default()),
            root,
        }
    }

    fn with(journal: &[u8]) -> Cache {
        let cache = Cache::new();
        fs::write(&cache.path, journal).unwrap();
        cache
    }

    fn append(&self, rule: Rule) -> u64 {
        self.journal.append(&[rule], self.word).unwrap()
    }

    fn rules(&self) -> Vec<Rule> {
        self.journal.pending().unwrap().into_iter().map(|(_, rule)| rule).collect()
    }
}

fn key(text: &[u8]) -> Rule {
    Rule { target: Target::Key(text.to_vec()), soft: false }
}

fn verdict(view: &View, key: &str, stamp: u64) -> Verdict {
    view.verdict(Entry { key: key.as_bytes(), headers: &Headers::new(), stamp })
}

fn version_1_rules() -> [Rule; 4] {
    let soft = |target| Rule { target, soft: true };
    [
        key(b"/a b%\n\xff"),
        soft(Target::Prefix(b"/img/".to_vec())),
        soft(Target::Tag(b"news".to_vec())),
        soft(Target::All),
    ]
}

#[test]
fn version_1_is_read() {
    let stamped: Vec<_> = (101..).zip(version_1_rules()).collect();
    assert_eq!(Cache::with(VERSION_1).journal.pending().unwrap(), stamped);
}

#[test]
fn any_text_up_to_the_limit_reads_back() {
    let cache = Cache::new();
    let rules = [key(&(0..=255).collect::<Vec<u8>>()), key(&[0; MAX_TEXT_LEN]), key(b"")];
    rules.iter().for_each(|rule| _ = cache.append(rule.clone()));
    let refused = cache.journal.append(&[key(&[0; MAX_TEXT_LEN + 1])], cache.word).unwrap_err();
    assert!(refused.to_string().contains("longer than 65535 bytes"), "{refused}");
    assert_eq!(cache.rules(), rules);
}

#[test]
fn a_writer_may_die_after_any_byte() {
    let cache = Cache::new();
    for len in 0..VERSION_1.len() {
        let torn = &VERSION_1[..len];
        fs::write(&cache.path, torn).unwrap();
        let whole_rules = torn.iter().filter(|byte| **byte == b'\n').count().saturating_sub(1);
        let mut expected = version_1_rules()[..whole_rules].to_vec();
        assert_eq!(cache.rules(), expected);
        cache.append(key(b"next"));
        expected.push(key(b"next"));
        assert_eq!(cache.rules(), expected, "cut at {len}");
    }
}

#[test]
fn a_damaged_line_purges_all_that_is_older() {
    let cache =
        Cache::with(String::from_utf8_lossy(VERSION_1).replace("/img/", "/imp/").as_bytes());
    let view = View::open(cache.root.path(), &[], cache.word);
    assert_eq!(verdict(&view, "/img/logo", 101), Verdict::Purged);
    assert_eq!(verdict(&view, "/img/logo", 104), Verdict::Live);
}

#[test]
fn stamps_grow_whatever_the_clock_says() {
    let cache = Cache::new();
    let far_future = u64::MAX / 2;
    cache.word.store(far_future, SeqCst);
    assert_eq!(cache.append(key(b"a")), far_future + 1);
    // The zone is lost.
    cache.word.store(0, SeqCst);
    assert_eq!(cache.append(key(b"b")), far_future + 2);
}

#[test]
fn concurrent_writers_lose_nothing() {
    let cache = Cache::new();
    std::thread::scope(|scope| {
        for writer in 0..4 {
            let cache = &cache;
            scope.spawn(move || (0..25).for_each(|rule| _ = cache.append(key(&[writer, rule]))));
        }
    });
    let pending = cache.journal.pending().unwrap();
    assert!(pending.is_sorted_by(|one, next| one.0 < next.0));
    assert_eq!((pending.len(), pending[99].0), (100, cache.word.load(SeqCst)));
}

#[test]
fn links_are_not_written_through() {
    let links: [fn(PathBuf, PathBuf) -> std::io::Result<()>; 2] =
        [std::os::unix::fs::symlink, fs::hard_link];
    for link in links {
        let cache = Cache::new();
        let victim = cache.root.path().join("victim");
        fs::write(&victim, "untouched").unwrap();
        link(victim.clone(), cache.path.clone()).unwrap();
        assert!(cache.journal.append(&[key(b"a")], cache.word).is_err());
        assert_eq!(fs::read(victim).unwrap(), b"untouched");
    }
}

#[tokio::test]
async fn a_view_catches_up_and_spares_newer_fetches() {
    let cache = Cache::new();
    let view = View::open(cache.root.path(), &[], cache.word);
    for name in ["/a", "/b"] {
        let before = view.stamp();
        cache.append(key(name.as_bytes()));
        assert!(!view.is_current());
        view.catch_up().await;
        assert!(view.is_current());
        assert_eq!(
            [before, view.stamp()].map(|stamp| verdict(&view, name, stamp)),
            [Verdict::Purged, Verdict::Live]
        );
    }
    assert_eq!(["/a", "/c"].map(|name| verdict(&view, name, 0)), [Verdict::Purged, Verdict::Live]);
}

#[test]
fn a_new_zone_learns_the_newest_stamp() {
    let cache = Cache::with(VERSION_1);
    let view = View::open(cache.root.path(), &[], cache.word);
    assert_eq!((view.stamp(), view.is_current()), (104, true));
    let older_than_a_retired_rule = Entry { key: b"/c", headers: &Headers::new(), stamp: 99 };
    assert_eq!(view.verdict_in_flight(older_than_a_retired_rule), Verdict::Purged);
}

#[test]
fn a_journal_of_a_later_version_is_left_alone_and_hides_older_entries() {
    let later = format!("{:08x} purges 2\nsomething new", crc32fast::hash(b"purges 2"));
    let cache = Cache::with(later.as_bytes());
    let view = View::open(cache.root.path(), &[], cache.word);
    assert_eq!(
        [5, view.stamp()].map(|stamp| verdict(&view, "/a", stamp)),
        [Verdict::Purged, Verdict::Live]
    );
    assert!(
        cache
            .journal
            .append(&[key(b"a")], cache.word)
            .unwrap_err()
            .to_string()
            .contains("version 2")
    );
    assert_eq!(fs::read(&cache.path).unwrap(), later.as_bytes());
}
