use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use cache_memory::{LONGEST, Log};
use fastrand::Rng;

fn memory(bytes: usize) -> Vec<AtomicU64> {
    (0..bytes / 8).map(|_| AtomicU64::new(0)).collect()
}

fn hash(key: u64) -> u64 {
    Rng::with_seed(key).u64(..)
}

/// Says which key and version it is of.
fn record(key: u64, version: u8) -> Vec<u8> {
    let mut random = Rng::with_seed(key << 8 | u64::from(version));
    let mut bytes = vec![0; random.usize(500..3000)];
    random.fill(&mut bytes);
    bytes[0] = version;
    bytes
}

fn read(log: &Log, key: u64) -> Option<Vec<u8>> {
    let mut buffer = vec![0; 4096];
    let len = log.read(hash(key), &mut buffer)?.len;
    Some(buffer[..len].to_vec())
}

#[test]
fn it_gives_the_newest_version_or_nothing_and_keeps_what_is_recent() {
    let (memory, mut random) = (memory(256 << 10), Rng::with_seed(1));
    let (log, mut versions) = (Log::new(&memory).unwrap(), [None; 400]);
    let mut recent = std::collections::VecDeque::new();
    for step in 0..5000 {
        let key = random.u64(..400);
        let found = read(&log, key);
        assert!(found.is_some() || !recent.contains(&key), "step {step}");
        assert!(found.is_none() || found == versions[key as usize].map(|it| record(key, it)));
        versions[key as usize] = Some(step as u8);
        log.append(hash(key), &record(key, step as u8), 0);
        recent.push_front(key);
        recent.truncate(60);
    }
    assert!(log.is_full());
}

#[test]
fn whatever_is_written_to_the_memory_no_record_is_wrong() {
    for seed in 0..20 {
        let (memory, mut random) = (memory(32 << 10), Rng::with_seed(seed));
        let (log, mut found) = (Log::new(&memory).unwrap(), 0);
        for _ in 0..500 {
            let [written, asked] = [(); 2].map(|()| random.u64(..20));
            log.append(hash(written), &record(written, 0), 0);
            let value = [random.u64(..), random.u64(..4000), u64::MAX][random.usize(..3)];
            let reach = if random.u8(..8) == 0 { 100 } else { memory.len() };
            memory[random.usize(..reach)].store(value, Relaxed);
            found += read(&log, asked).inspect(|it| assert_eq!(*it, record(asked, 0))).iter().len();
        }
        assert!(found > 50, "seed {seed}: {found}");
    }
}

#[test]
fn writers_that_lap_one_another_tear_nothing() {
    let memory = memory(16 << 10);
    std::thread::scope(|scope| {
        for seed in 0..4 {
            let (log, mut random) = (Log::new(&memory).unwrap(), Rng::with_seed(seed));
            scope.spawn(move || {
                for _ in 0..2000 {
                    let key = random.u64(..6);
                    read(&log, key).inspect(|found| assert_eq!(*found, record(key, found[0])));
                    log.append(hash(key), &record(key, random.u8(..)), 0);
                }
            });
        }
    });
}

#[test]
fn a_record_has_a_note_a_longest_length_and_an_old_age() {
    let (memory, mut buffer) = (memory(256 << 10), vec![0; LONGEST]);
    let log = Log::new(&memory).unwrap();
    log.append(1, &vec![7; LONGEST], 5);
    log.append(2, &vec![7; LONGEST + 1], 5);
    assert!(log.read(2, &mut buffer).is_none());
    let first = log.read(1, &mut buffer).unwrap();
    assert_eq!((first.len, first.note(), first.is_old), (LONGEST, 5, false));
    first.set_note(6);
    (3..9).for_each(|key| log.append(hash(key), &buffer, 0));
    let again = log.read(1, &mut buffer).unwrap();
    assert_eq!((again.note(), again.is_old), (6, true));
    assert!(Log::new(&memory[..100]).is_none());
}
