//! What a cache would get at other sizes, estimated from its own traffic.
//!
//! ```text
//! worker ─ Sampler ─┐                     ┌─ miniature caches ─ estimate ─ wording ─┐
//! worker ─ Sampler ─┴─▶ Trace ─▶ Adviser ─┘   (a thread of the manager, if asked)   │
//!                                   ▲                                               │
//! `advise`, the dashboard ◀─────▶ Board ◀───────────────────────────────────────────┘
//! ```
//!
//! Keys are sampled by their hash, as in SHARDS (FAST 2015), and the sample is replayed through
//! scaled-down caches, as in miniature simulation (ATC 2017). Only the sample is kept, so nothing is
//! simulated until someone asks, and then under the settings of that moment.

mod access;
mod advice;
mod adviser;
mod board;
mod estimate;
mod miniature;
mod rate;
mod replay;
mod sampler;
mod trace;
mod wording;

pub use access::{Access, Kind};
pub use advice::{Advice, Alternatives, Point, Ratios};
pub use adviser::{Adviser, advise};
pub use board::Board;
pub use estimate::Cache;
pub use sampler::Sampler;

/// The shared memory of one cache: its board, and then its trace.
pub const REGION_BYTES: usize = 6 << 20;
