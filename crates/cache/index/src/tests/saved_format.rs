//! The bytes of the saved index.

use crate::SavedIndex;

const VERSION_1: &[u8] = include_bytes!("saved-index-v1.bin");
const VERSION_1_IDENTITY: u64 = 0x0123_4567_89ab_cdef;

#[test]
fn version_1_is_read_and_written() {
    let index = SavedIndex::decode(VERSION_1, VERSION_1_IDENTITY).unwrap();
    assert!(index.complete);
    let fields: Vec<_> = index
        .entries
        .iter()
        .map(|entry| {
            (
                entry.key,
                entry.unused_for,
                entry.sectors,
                entry.queue_age,
                entry.in_main_queue,
                entry.hits,
            )
        })
        .collect();
    assert_eq!(
        fields,
        [
            ([1; 16], 3_000_000, 8, 0, false, 0),
            ([2; 16], 2_000_000, 16, 1, true, 1),
            ([3; 16], 1_000_000, 32, 2, false, 3)
        ]
    );
    assert_eq!(index.encode(VERSION_1_IDENTITY), VERSION_1);
}

#[test]
fn every_truncation_and_flipped_bit_is_noticed() {
    for length in 0..VERSION_1.len() {
        assert!(SavedIndex::decode(&VERSION_1[..length], VERSION_1_IDENTITY).is_err());
    }
    for bit in 0..VERSION_1.len() * 8 {
        let mut bytes = VERSION_1.to_vec();
        bytes[bit / 8] ^= 1 << (bit % 8);
        assert!(SavedIndex::decode(&bytes, VERSION_1_IDENTITY).is_err());
    }
}
