//! Purges: rules that kill or expire every entry whose fetch began before them.
//!
//! ```text
//! append ──▶ journal ──▶ View (each worker)  ──▶ a Verdict on what it is about to serve
//!    │          └──────▶ Sweeper (manager)   ──▶ deletes or expires the files, retires the rule
//!    └─────▶ the zone's purge word: the stamp of the newest rule
//! ```
//!
//! Stamps only grow. A fetch notes the purge word as it begins, and its entry keeps that stamp. A
//! rule applies to the entries with a smaller one, so no verdict depends on a clock.

mod headers;
mod in_flight;
mod journal;
mod journals;
mod line;
mod matcher;
mod outbox;
mod prefixes;
mod rule;
mod sweep;
mod view;

pub use headers::{BadPurge, requested, tag_fields, tags};
pub use in_flight::InFlight;
pub use journal::{JOURNAL_NAME, Journal, JournalError};
pub use journals::{Backlog, Journals};
pub use line::{escape, unescape};
pub use matcher::{Entry, Matcher, Verdict};
pub use outbox::Outbox;
pub use rule::{MAX_TEXT_LEN, Rule, Target, without_slice_range};
pub use sweep::{GRACE, Index, POLL, Pace, Sweeper};
pub use view::View;
