//! Bytes seen as the zone's arrays. The crate's unsafe code is here and in `preamble`.
#![allow(unsafe_code)]

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;

use memmap2::{Advice, MmapMut, MmapOptions, MmapRaw};

use super::{
    Cell32, Cell64, ClaimId, ClaimRecord, DiskHead, DiskId, Geometry, Header, Node, NodeId,
    ShardHead,
};

pub(crate) struct Mapping {
    /// At least `geometry.bytes()` long.
    map: MmapRaw,
    /// Kept here, so that nothing written to the zone can move an array out of the mapping.
    geometry: Geometry,
}

impl Mapping {
    /// Zeroed memory of this process alone.
    pub fn private(geometry: Geometry) -> io::Result<Mapping> {
        Ok(Mapping::new(anonymous(geometry)?.into(), geometry))
    }

    /// A private copy of the first `length` bytes of `file`; the rest reads as zero. Unlike a
    /// shared mapping, it cannot be changed or truncated under its reader.
    pub fn copy_of(file: &File, geometry: Geometry, length: usize) -> io::Result<Mapping> {
        let mut map = anonymous(geometry)?;
        file.read_exact_at(&mut map[..length], 0)?;
        Ok(Mapping { map: map.into(), geometry })
    }

    /// Maps a file that has just been made, and is not a zone yet.
    pub fn blank(file: &File, geometry: Geometry) -> io::Result<Mapping> {
        if file.metadata()?.len() < geometry.bytes() as u64 {
            return Err(io::Error::new(io::ErrorKind::InvalidData, "the zone's file is too short"));
        }
        Ok(Mapping::new(MmapOptions::new().len(geometry.bytes()).map_raw(file)?, geometry))
    }

    /// Maps a zone.
    pub fn shared(file: &File) -> io::Result<Mapping> {
        let start = Mapping::copy_of(file, Geometry::for_size(0), size_of::<Header>())?;
        if !start.header().is_formatted() {
            return Err(io::Error::new(io::ErrorKind::InvalidData, "not a zone of this version"));
        }
        let disks = (start.header().settings.further_disks.get() as usize).saturating_add(1);
        Mapping::blank(file, Geometry::for_size(start.header().size.get()).with_disks(disks))
    }

    fn new(map: MmapRaw, geometry: Geometry) -> Mapping {
        // Lookups land anywhere, so large pages save TLB misses where the system offers them.
        let _ = map.advise(Advice::HugePage);
        Mapping { map, geometry }
    }

    /// # Safety
    /// `T` must consist of atomic integers, and `offset` and `count` must come from the geometry.
    #[inline]
    unsafe fn array<T>(&self, offset: usize, count: usize) -> &[T] {
        // SAFETY: the geometry's arrays are aligned and lie within the page-aligned mapping, which
        // lives as long as `self`. Atomics are valid for any bits and any concurrent write.
        unsafe { std::slice::from_raw_parts(self.map.as_ptr().add(offset).cast(), count) }
    }

    pub fn geometry(&self) -> &Geometry {
        &self.geometry
    }

    #[inline]
    pub fn header(&self) -> &Header {
        // SAFETY: the header comes first in every geometry.
        unsafe { &self.array(0, 1)[0] }
    }

    #[inline]
    pub fn disks(&self) -> &[DiskHead] {
        // SAFETY: the geometry's place for the disks.
        unsafe { self.array(self.geometry.disks_at(), self.geometry.disks) }
    }

    /// A number out of range gives the last disk.
    #[inline]
    pub fn disk(&self, disk: DiskId) -> &DiskHead {
        &self.disks()[usize::from(disk).min(self.geometry.disks - 1)]
    }

    /// The heads that have the locks.
    #[inline]
    pub fn shards(&self) -> &[ShardHead] {
        self.shards_of(0)
    }

    #[inline]
    pub fn shards_of(&self, disk: DiskId) -> &[ShardHead] {
        let Geometry { disks, shards, .. } = self.geometry;
        // SAFETY: the geometry's place for the shards.
        let all = unsafe { self.array(self.geometry.shards_at(), disks * shards) };
        &all[usize::from(disk).min(disks - 1) * shards..][..shards]
    }

    /// Makes zeroed memory an empty, cold zone with no limits.
    pub fn format(&self, size: u64, block: u32, random: [u64; 2]) {
        for disk in self.disks() {
            disk.max_size.set(u64::MAX);
            disk.ceiling.set(u64::MAX);
            disk.last_purge.set(u64::MAX);
        }
        self.header().settings.further_disks.set(self.geometry.disks as u64 - 1);
        self.header().format(size, block, random);
    }

    #[inline]
    pub fn claim(&self, id: ClaimId) -> &ClaimRecord {
        // SAFETY: the geometry's place for the claims.
        let claims = unsafe { self.array(self.geometry.claims_at(), self.geometry.claims + 1) };
        claims.get(usize::from(id)).unwrap_or(&claims[0])
    }

    pub fn claims(&self) -> impl Iterator<Item = (ClaimId, &ClaimRecord)> {
        (1..=self.geometry.claims as ClaimId).map(|id| (id, self.claim(id)))
    }

    /// A number out of range, which only damage can produce, gives the unused node.
    #[inline]
    pub fn node(&self, id: NodeId) -> &Node {
        // SAFETY: the geometry's place for the nodes.
        let nodes = unsafe { self.array(self.geometry.nodes_at(), self.geometry.nodes + 1) };
        nodes.get(id as usize).unwrap_or(&nodes[0])
    }

    /// The nodes that have ever been used.
    pub fn nodes(&self) -> impl DoubleEndedIterator<Item = (NodeId, &Node)> {
        let highest = self.header().pool.highest_node.get().min(self.geometry.nodes as NodeId);
        (1..=highest).map(|id| (id, self.node(id)))
    }

    #[inline]
    pub fn buckets(&self, shard: u8) -> &[Cell32] {
        // SAFETY: the geometry's place for the buckets.
        let all = unsafe { self.array(self.geometry.buckets_at(), self.geometry.buckets()) };
        let count = self.geometry.buckets_per_shard;
        &all[usize::from(shard) * count..][..count]
    }

    pub fn variants(&self) -> &[Cell64] {
        // SAFETY: the geometry's place for the table of variants.
        unsafe { self.array(self.geometry.variants_at(), self.geometry.variants) }
    }

    pub fn ghosts(&self) -> &[Cell32] {
        // SAFETY: the geometry's place for the ghosts.
        unsafe { self.array(self.geometry.ghosts_at(), self.geometry.nodes) }
    }
}

fn anonymous(geometry: Geometry) -> io::Result<MmapMut> {
    MmapOptions::new().len(geometry.bytes()).no_reserve_swap().map_anon()
}
