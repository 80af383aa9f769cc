//! Reads a configuration: nginx's syntax in, a resolved `settings::Config` out.
//!
//! No stage stops at a fault: one run reports every [`Problem`], each with its place and remedy.

mod layout;
mod load;
mod reader;
mod reference;
mod table;

pub use layout::Options;
pub use load::{Loaded, Outline, Rejected, load, load_text, outline};
pub use reference::{manual_page, reference_page};
pub use syntax::{Problem, Severity};
