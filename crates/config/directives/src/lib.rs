//! Reads a configuration: nginx's syntax in, a resolved `settings::Config` out.
//!
//! ```text
//! load ─▶ reader ─────▶ table ────────▶ call ───────────▶ draft
//!         walks the     each directive, a directive's     the settings so far,
//!         tree          declared once   arguments         and the last checks
//!                          ▲
//!                       reference: docs/directives.md and the manual page
//! ```
//!
//! No stage stops at a fault: one run reports every [`Problem`], each with its place and remedy.

mod call;
mod context;
mod draft;
mod layout;
mod load;
mod nginx_build;
mod openssl;
mod reader;
mod reference;
mod signature;
mod table;

pub use layout::Options;
pub use load::{Loaded, Outline, Rejected, load, load_text, outline};
pub use nginx_build::NginxBuild;
pub use reference::{manual_page, reference_page};
pub use syntax::{Problem, Severity};
