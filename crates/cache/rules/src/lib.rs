//! Caching decisions as pure functions: RFC 9111, with nginx's directives on top.
//!
//! ```text
//! response ──▶ storable ──▶ Lifetime ──(time passes)──▶ stale use ──▶ 304 ──▶ merge ──▶ storable
//!                 └──▶ Reason
//! ```
//!
//! Nothing here reads a clock or a file. Times are milliseconds since the epoch.

mod control;
mod date;
mod exchange;
mod lifetime;
mod redirect;
mod request;
mod rest;
mod stale;
mod status;
mod storable;
mod update;
pub mod vary;

pub use exchange::Exchange;
pub use lifetime::{Lifetime, configured_lifetime, initial_age};
pub use redirect::{inherit_vary, is_private, redirect_objection, sends_cookie};
pub use request::{invalidates, range_start};
pub use rest::Rest;
pub use stale::{Stale, Trouble, is_failure};
pub use status::{Reason, Status};
pub use storable::{has_credential, is_for_everyone, is_personal, storable};
pub use update::{Validators, caching_fields, merge_not_modified};

/// Milliseconds since the epoch.
pub type Millis = i64;
