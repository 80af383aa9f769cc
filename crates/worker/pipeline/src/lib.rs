//! From a request to its response, in nginx's order of phases.
//!
//! ```text
//! intake ─▶ routing ────────▶ access ─▶ try_files ─▶ handler ─▶ filter ─▶ delivery
//!           ▲ and rewrite                             │  ▲ a subrequest enters here or at routing,
//!           └── internal redirect, @name ◀─ error_page ◀─┘ and leaves before the filters
//! ```
//!
//! `service` is where the servers call in, and `phases` is the loop above. There is one path for
//! all requests. A hit on the hot tier runs it from end to end without waiting and without
//! allocating: buffers are recycled, and branches that wait are boxed.
#![expect(
    clippy::result_large_err,
    reason = "an early `Action` is no failure, and a box would allocate"
)]

mod access;
mod by_location;
mod delivery;
mod error_page;
mod filter;
mod header_edits;
mod intake;
mod phases;
mod redirects;
mod rewrite;
mod routing;
mod service;
mod try_files;

pub use service::Pipeline;
