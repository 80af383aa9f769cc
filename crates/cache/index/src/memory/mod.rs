//! What lies in the zone's file, and the means to share it with processes that may die.

mod cell;
mod claim;
mod disk;
mod geometry;
mod header;
mod lock;
mod mapping;
mod node;
mod preamble;
mod presence;

pub(crate) use cell::{Cell32, Cell64, SECTOR};
pub use claim::{Claim, MAX_SLOTS, Waiters};
pub(crate) use claim::{ClaimId, ClaimRecord, Marks, NO_CLAIM, Phase};
pub(crate) use disk::{DiskHead, NO_DISK};
pub use disk::{DiskId, DiskState, MAX_DISKS};
pub(crate) use geometry::Geometry;
pub(crate) use header::{Header, LAYOUT_VERSION, List, Loading, PoolHead, Service, ShardHead};
pub(crate) use lock::Held;
pub(crate) use mapping::Mapping;
pub(crate) use node::{Flags, Links, NO_NODE, Node, NodeId, Queue, State};
pub(crate) use preamble::Preamble;
pub use preamble::PurgeWord;
pub(crate) use presence::Presence;
