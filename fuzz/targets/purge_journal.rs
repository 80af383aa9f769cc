//! Whatever a journal holds, a purge that is acknowledged after it is read back and holds.
#![no_main]

use std::path::Path;
use std::sync::atomic::AtomicU64;

use purge::{Entry, JOURNAL_NAME, Journal, Matcher, Rule, Target, Verdict};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    std::fs::write(JOURNAL_NAME, with_checksums(input)).unwrap();
    let journal = Journal::new(Path::new("."));
    let Ok(before) = journal.pending() else { return };

    let key = &input[..input.len().min(20)];
    let rule = Rule { target: Target::Key(key.to_vec()), soft: false };
    let stamp = journal.append(std::slice::from_ref(&rule), &AtomicU64::new(0)).unwrap();
    let after = journal.pending().unwrap();
    assert_eq!(after, [before, vec![(stamp, rule)]].concat());

    let mut matcher = Matcher::default();
    after.iter().for_each(|(stamp, rule)| matcher.add(*stamp, rule));
    assert_eq!(
        matcher.verdict(Entry { key, headers: &wire::Headers::new(), stamp: 0 }),
        Verdict::Purged
    );
});

/// Puts the right CRC in place of a `+` that begins a line.
fn with_checksums(input: &[u8]) -> Vec<u8> {
    let seal = |line: &[u8]| match line.strip_prefix(b"+") {
        Some(text) => [format!("{:08x} ", crc32fast::hash(text)).as_bytes(), text].concat(),
        None => line.to_vec(),
    };
    input.split(|&byte| byte == b'\n').map(seal).collect::<Vec<_>>().join(&b'\n')
}
