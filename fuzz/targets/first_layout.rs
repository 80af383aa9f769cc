//! A dead master's zone of layout 1 may hold anything, and still gives a zone that adds up.
#![no_main]

use std::fs::{self, File};
use std::os::fd::AsFd;
use std::os::unix::fs::FileExt;

use cache_index::{Cause, Origin, Owner, Spec, Time, Zone};

/// Where layout 1 has these in a zone of 8k.
const AFTER_PREAMBLE: u64 = 48;
const FIRST_NODE: u64 = 19_072;

fn open() -> Owner {
    fs::create_dir_all("cache").unwrap();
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

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let file = File::from(open().as_fd().try_clone_to_owned().unwrap());
    let (header, nodes) = input.split_at(input.len().min(192));
    file.set_len(32 << 10).unwrap();
    file.write_all_at(&1_u32.to_ne_bytes(), 8).unwrap();
    file.write_all_at(header, AFTER_PREAMBLE).unwrap();
    file.write_all_at(nodes, FIRST_NODE).unwrap();

    let owner = open();
    assert_eq!(owner.origin(), Origin::Adopted);
    let zone = Zone::attach(owner.as_fd().try_clone_to_owned().unwrap()).unwrap();
    while zone.disk(0).evict(Cause::MaxSize, Time::now(), |_| Ok(())).unwrap() {}
    assert_eq!((zone.stats().entries, zone.stats().bytes), (0, 0));
    drop(zone);
    owner.close().unwrap();
});
