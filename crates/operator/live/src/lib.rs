//! Requests as they end, from the workers to `cache-master tail` and `top`.
//!
//! ```text
//! worker ── Writer ──▶ its own ring ┐
//! worker ── Writer ──▶ its own ring ┼─ region ──▶ any number of Readers ──▶ lines, or Costs
//! master ── counts the watchers ────┘
//! ```
//!
//! Workers write only while somebody watches, and never look at where a reader is. A reader finds
//! out by itself that it has been overtaken, and by how many events.

mod costs;
mod event;
mod feed;
mod heaviest;
mod ring;

pub use costs::{Costs, Report};
pub use event::Event;
pub use feed::{Feed, REGION, Reader, Writer, region_bytes};
pub use heaviest::Cost;
