use crate::memory::{DiskId, NodeId, SECTOR};

/// A key's file as it is at one moment. Any change to the file, even of its lifetime alone, makes
/// another `Entry`, which is how a worker knows that its copy is out of date.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Entry {
    pub(crate) node: NodeId,
    pub(crate) generation: u32,
    pub(crate) sectors: u32,
    pub(crate) disk: DiskId,
}

impl Entry {
    pub const BYTES: usize = 16;

    /// For another process that maps the same zone.
    pub fn to_bytes(self) -> [u8; Self::BYTES] {
        let place = u64::from(self.node) << 32 | u64::from(self.generation);
        (u128::from(place) << 64 | u128::from(self.disk) << 32 | u128::from(self.sectors))
            .to_ne_bytes()
    }

    #[inline]
    pub fn from_bytes(bytes: &[u8; Self::BYTES]) -> Self {
        let all = u128::from_ne_bytes(*bytes);
        Self {
            node: (all >> 96) as NodeId,
            generation: (all >> 64) as u32,
            disk: (all >> 32) as DiskId,
            sectors: all as u32,
        }
    }

    /// Bytes on disk: the file's length, rounded up to whole blocks.
    pub fn size(&self) -> u64 {
        u64::from(self.sectors) * SECTOR
    }

    #[inline]
    pub fn disk(&self) -> DiskId {
        self.disk
    }

    /// A number, at most the zone's capacity, that no other current entry has.
    pub fn position(&self) -> usize {
        self.node as usize
    }
}
