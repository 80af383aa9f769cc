//! How a zone of a given size is divided.

use super::{Cell32, Cell64, ClaimRecord, DiskHead, Header, MAX_DISKS, Node, ShardHead};

/// A node, its bucket and its ghost take 72 bytes. The rest pays for the header, shards, claims
/// and the table of variants.
const BYTES_PER_KEY: u64 = 74;
const BYTES_PER_CLAIM: u64 = 3072;
/// Small zones still get this many claims, in a file a little larger than was asked for.
const MIN_CLAIMS: u64 = 288;
const MIN_SIZE: u64 = 8 * 1024;
const KEYS_PER_VARIANT_WORD: u64 = 32;
const MIN_VARIANT_WORDS: u64 = 512;
const KEYS_PER_SHARD: u64 = 1024;

/// The lengths of a zone's arrays. Nodes and claims are numbered from 1, so that zeroed memory is
/// an empty zone; their arrays begin with an unused element.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Geometry {
    pub disks: usize,
    pub shards: usize,
    pub claims: usize,
    pub variants: usize,
    pub nodes: usize,
    pub buckets_per_shard: usize,
}

impl Geometry {
    /// The largest zone whose nodes can be numbered in 32 bits, rounded down.
    pub const MAX_SIZE: u64 = 256 << 30;
    pub const MAX_SHARDS: u64 = 64;

    pub fn for_size(size: u64) -> Geometry {
        let size = size.clamp(MIN_SIZE, Self::MAX_SIZE);
        let nodes = size / BYTES_PER_KEY;
        let shards = 1 << (nodes / KEYS_PER_SHARD).clamp(1, Self::MAX_SHARDS).ilog2();
        Geometry {
            disks: 1,
            shards,
            claims: (size / BYTES_PER_CLAIM).clamp(MIN_CLAIMS, u16::MAX.into()) as usize,
            variants: (nodes / KEYS_PER_VARIANT_WORD).max(MIN_VARIANT_WORDS) as usize,
            nodes: nodes as usize,
            buckets_per_shard: nodes as usize / shards,
        }
    }

    /// Further disks take no keys away: they make the file a little larger than was asked for.
    pub fn with_disks(self, disks: usize) -> Geometry {
        Geometry { disks: disks.clamp(1, MAX_DISKS), ..self }
    }

    pub fn disks_at(&self) -> usize {
        size_of::<Header>()
    }

    pub fn shards_at(&self) -> usize {
        self.disks_at() + self.disks * size_of::<DiskHead>()
    }

    pub fn claims_at(&self) -> usize {
        self.shards_at() + self.disks * self.shards * size_of::<ShardHead>()
    }

    pub fn nodes_at(&self) -> usize {
        self.claims_at() + (self.claims + 1) * size_of::<ClaimRecord>()
    }

    pub fn variants_at(&self) -> usize {
        self.nodes_at() + (self.nodes + 1) * size_of::<Node>()
    }

    pub fn buckets_at(&self) -> usize {
        self.variants_at() + self.variants * size_of::<Cell64>()
    }

    pub fn buckets(&self) -> usize {
        self.shards * self.buckets_per_shard
    }

    pub fn ghosts_at(&self) -> usize {
        self.buckets_at() + self.buckets() * size_of::<Cell32>()
    }

    /// The bytes in use, from the header to the last ghost.
    pub fn bytes(&self) -> usize {
        self.ghosts_at() + self.nodes * size_of::<Cell32>()
    }
}
