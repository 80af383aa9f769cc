//! A worker's side of the cache: from a key to a response.
//!
//! ```text
//! Cache::hot ── a fresh copy in this worker ──────────────────────────────────▶ hit
//! Cache::serve ─▶ read::find ── fresh, or stale and allowed ──────────────────▶ hit
//!                    │ absent or stale
//!                  claim ── someone else has it ─▶ follow ── their file grows ─▶ hit
//!                    │ ours
//!                  fetch ─┬─ 304 ──────▶ write::refresh ──────────────────────▶ revalidated
//!                         ├─ storable ─▶ write::fill, a task of its own ──────▶ miss
//!                         └─ not storable, or no room ────────────────────────▶ passed on
//! ```
//!
//! `policy` decides, `zone` indexes and `store` knows the file format. Nothing here blocks.

mod cache;
mod claim;
mod clock;
mod fetch;
mod follow;
mod invalidate;
mod protocol;
mod read;
mod serve;
mod storage;
mod tail;
mod variants;
mod waiting;
mod write;

pub use cache::{Cache, Caches};
pub use protocol::{Ask, Failure, Origin, Reply, Served, Source, Terms};
