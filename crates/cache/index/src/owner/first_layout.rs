//! Reading a zone of layout 1, whose masters cannot hand over their entries themselves.
//!
//! The numbers here are those of the first release and never change. The file's size comes from the
//! configuration and no link in it is followed, so it may hold anything.

use std::cmp::Reverse;
use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;

use rustix::time::{ClockId, clock_gettime};

use super::contents::Contents;
use super::saved::{SavedEntry, SavedIndex};

pub(super) const VERSION: u32 = 1;

const HEADER_BYTES: usize = 384;
const LOADING_AT: usize = 52;
const HIGHEST_NODE_AT: usize = 72;
const LAST_TICKET_AT: usize = 132;
const REMOVED_AT: usize = 168;
const CAUSES: [&str; 8] = [
    "inactive",
    "max_size",
    "min_free",
    "zone_full",
    "purged",
    "invalidated",
    "damaged",
    "missing",
];

const SHARD_BYTES: u64 = 128;
/// Of a claim and of a node. Each array begins with an unused one.
const RECORD_BYTES: usize = 64;
const RECORDS_PER_READ: u64 = 4096;

/// Where the arrays are in a zone of `size` bytes, and how long.
struct Arrays {
    claims_at: u64,
    claims: u64,
    nodes_at: u64,
    nodes: u64,
}

impl Arrays {
    fn for_size(size: u64) -> Arrays {
        let size = size.clamp(8 << 10, 256 << 30);
        let (nodes, claims) = (size / 74, (size / 3072).clamp(288, 65_535));
        let shards = 1 << (nodes / 1024).clamp(1, 64).ilog2();
        let claims_at = HEADER_BYTES as u64 + shards * SHARD_BYTES;
        Arrays {
            claims_at,
            claims,
            nodes_at: claims_at + (claims + 1) * RECORD_BYTES as u64,
            nodes,
        }
    }
}

pub(super) fn contents(file: &File, size: u64) -> io::Result<Contents> {
    let mut header = [0; HEADER_BYTES];
    file.read_exact_at(&mut header, 0)?;
    let arrays = Arrays::for_size(size);
    let used = arrays.nodes.min(u32::from_ne_bytes(field(&header, HIGHEST_NODE_AT)).into());
    let last_ticket = u32::from_ne_bytes(field(&header, LAST_TICKET_AT));

    // Until all are read, `unused_for` holds the time of the last use: the zone may be serving hits.
    let mut entries = Vec::new();
    each_record(file, arrays.nodes_at, used, |node| entries.extend(entry(node, last_ticket)))?;
    let now = now();
    entries.iter_mut().for_each(|entry| entry.unused_for = now.saturating_sub(entry.unused_for));
    entries.sort_by_key(|entry| Reverse(entry.unused_for));

    let complete = matches!(u32::from_ne_bytes(field(&header, LOADING_AT)), 1 | 2);
    let count = |cause: usize| u64::from_ne_bytes(field(&header, REMOVED_AT + 8 * cause));
    let removed = CAUSES.iter().enumerate().map(|(at, &name)| (name.into(), count(at))).collect();
    Ok(Contents { index: SavedIndex { complete, disks: Vec::new(), entries }, removed })
}

/// Whether a fill has begun its file, so that other clients may be reading behind it.
pub(super) fn is_streaming(file: &File, size: u64) -> io::Result<bool> {
    const FETCHING: u16 = 3;
    const STREAMING: u16 = 4;
    let (arrays, mut found) = (Arrays::for_size(size), false);
    each_record(file, arrays.claims_at, arrays.claims, |claim| {
        let (reserved, state) = (u64::from_ne_bytes(field(claim, 24)), field(claim, 62));
        let phase = u16::from_ne_bytes(state) & 7;
        found |= phase == STREAMING || phase == FETCHING && reserved > 0;
    })?;
    Ok(found)
}

fn entry(node: &[u8], last_ticket: u32) -> Option<SavedEntry> {
    const PRESENT: u16 = 2;
    let (long, short) =
        (|at| u64::from_ne_bytes(field(node, at)), |at| u32::from_ne_bytes(field(node, at)));
    let flags = u16::from_ne_bytes(field(node, 60));
    (flags & 3 == PRESENT).then(|| SavedEntry {
        key: (u128::from(long(0)) | u128::from(long(8)) << 64).to_le_bytes(),
        unused_for: long(16) & ((1 << 54) - 1),
        sectors: short(52),
        queue_age: last_ticket.wrapping_sub(short(48)),
        in_main_queue: flags >> 8 & 1 != 0,
        disk: 0,
        hits: (flags >> 9 & 3) as u8,
    })
}

/// Visits the records numbered 1 to `count` of the array at `start`.
fn each_record(file: &File, start: u64, count: u64, visit: impl FnMut(&[u8])) -> io::Result<()> {
    let (mut visit, mut buffer) = (visit, Vec::new());
    for first in (1..=count).step_by(RECORDS_PER_READ as usize) {
        buffer.resize(RECORDS_PER_READ.min(count - first + 1) as usize * RECORD_BYTES, 0);
        file.read_exact_at(&mut buffer, start + first * RECORD_BYTES as u64)?;
        buffer.chunks_exact(RECORD_BYTES).for_each(&mut visit);
    }
    Ok(())
}

fn field<const N: usize>(bytes: &[u8], at: usize) -> [u8; N] {
    std::array::from_fn(|offset| bytes[at + offset])
}

/// The clock by which uses were recorded.
fn now() -> u64 {
    let now = clock_gettime(ClockId::Monotonic);
    (1 << 50) + now.tv_sec as u64 * 1_000_000 + now.tv_nsec as u64 / 1_000
}
