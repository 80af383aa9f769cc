//! Any file is damaged or is an entry, and an entry that is written again reads back the same.
#![no_main]

use cache_files::Prefix;

const KEY_CRC: usize = 48;
const HEADER_START: usize = 54;
const KEY: usize = 342;
/// From the end of the record.
const SEAL: usize = 14;

libfuzzer_sys::fuzz_target!(|file: &[u8]| {
    check(file);
    if let Some(sealed) = with_right_checksums(file) {
        check(&sealed);
    }
});

fn check(file: &[u8]) {
    let Ok(mut prefix) = Prefix::parse(file) else { return };
    assert!(prefix.body_start <= file.len());
    let Ok(head) = prefix.parse_head() else { return };
    if let Ok(length) = prefix.check_size(&head, file.len() as u64) {
        assert_eq!(prefix.body_start + length as usize, file.len());
    }
    let mut again = Vec::new();
    if prefix.encode(&mut again).is_ok() {
        assert_eq!(Prefix::parse(&again), Ok(prefix));
    }
}

/// A fuzzer cannot guess checksums, and would never reach what lies behind them.
fn with_right_checksums(file: &[u8]) -> Option<Vec<u8>> {
    let offset = |at: usize| Some(usize::from(u16::from_le_bytes(*file.get(at..)?.first_chunk()?)));
    let (header_start, body_start) = (offset(HEADER_START)?, offset(HEADER_START + 2)?);
    let crc = crc32fast::hash(file.get(KEY..header_start.checked_sub(1)?)?);
    let mut sealed = file.to_vec();
    sealed[KEY_CRC..][..4].copy_from_slice(&crc.to_le_bytes());
    if file.get(..body_start)?.ends_with(b"\xff") {
        let seal = body_start.checked_sub(SEAL)?;
        let hash = xxhash_rust::xxh3::xxh3_64(file.get(cache_files::HEADER_LEN..seal)?);
        sealed[seal..][..8].copy_from_slice(&hash.to_le_bytes());
    }
    Some(sealed)
}
