use crate::memory::NodeId;

/// A key's file as it is at one moment. Any change to the file, even of its lifetime alone, makes
/// another `Entry`, which is how a worker knows that its copy is out of date.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Entry {
    pub(crate) node: NodeId,
    pub(crate) generation: u32,
    pub(crate) size: u64,
}

impl Entry {
    /// Bytes on disk: the file's length, rounded up to whole blocks.
    pub fn size(&self) -> u64 {
        self.size
    }

    /// A number, at most the zone's capacity, that no other current entry has.
    pub fn position(&self) -> usize {
        self.node as usize
    }
}
