//! Counters that all processes share, and what is shown of them.
//!
//! ```text
//! worker ── Counters ──▶ its own row ┐
//! worker ── Counters ──▶ its own row ┼─ region ──▶ totals ──▶ Report ─┬─▶ prometheus
//!                                          zones, processes ──┘     └─▶ dashboard
//! ```
//!
//! A row has one writer, so counting is a plain load and store that nothing contends for. Rows
//! outlive their workers and are found by name, so totals are exact and survive reloads.

mod counters;
pub mod dashboard;
pub mod prometheus;
mod report;
mod table;
mod totals;

pub use counters::{
    Activity, Connections, Counters, OriginCounters, OriginError, RedirectOutcome, ResumeOutcome,
    ZoneCounters,
};
pub use report::{DiskReport, Report, ZoneReport, origin_names};
pub use table::{REGION, Table, region_bytes};
pub use totals::{ConnectionTotals, OriginTotals, ZoneTotals};
