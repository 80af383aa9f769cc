//! A saved index that passes its checksum may hold anything, and still gives a zone that adds up.
#![no_main]

use std::fs;
use std::os::fd::AsFd;
use std::sync::LazyLock;

use cache_index::{Cause, Limits, Origin, Owner, Policy, SavedIndex, Spec, Time, Zone};

const FILE: &str = "cache/.cache-master.index";
const ENTRY_BYTES: usize = 33;

/// The magic, version, flags and identity of an index that was really saved for this directory.
static START: LazyLock<Vec<u8>> = LazyLock::new(|| {
    fs::create_dir_all("cache").unwrap();
    open().close().unwrap();
    fs::read(FILE).unwrap()[..24].to_vec()
});

fn open() -> Owner {
    let directory = std::path::absolute("cache").unwrap();
    Owner::open(Spec {
        name: "fuzz".into(),
        directory,
        levels: Vec::new(),
        further: Vec::new(),
        size: 8 << 10,
    })
    .unwrap()
}

fn sealed(parts: &[&[u8]]) -> Vec<u8> {
    let bytes = parts.concat();
    [&bytes[..], &xxhash_rust::xxh3::xxh3_64(&bytes).to_le_bytes()].concat()
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    if let Ok(index) = SavedIndex::decode(&sealed(&[input]), 0) {
        assert_eq!(SavedIndex::decode(&index.encode(0), 0), Ok(index));
    }

    let count = input.len() / ENTRY_BYTES;
    let file = sealed(&[&START, &(count as u64).to_le_bytes(), &input[..count * ENTRY_BYTES]]);
    fs::write(FILE, file).unwrap();
    let owner = open();
    assert_eq!(owner.origin(), Origin::Saved);
    let policy = if input.len().is_multiple_of(2) { Policy::Lru } else { Policy::S3Fifo };
    owner.set_limits(&[Limits::new(None, policy)]).unwrap();
    let zone = Zone::attach(owner.as_fd().try_clone_to_owned().unwrap()).unwrap();
    let entries = zone.stats().entries;
    assert!(entries <= count as u64);
    for _ in 0..entries {
        zone.disk(0).evict(Cause::MaxSize, Time::now(), |_| Ok(())).unwrap();
    }
    assert_eq!((zone.stats().entries, zone.stats().bytes), (0, 0));
    drop(zone);
    owner.close().unwrap();
});
