//! The configuration language: nginx's syntax in, a resolved [`Config`] out.
//!
//! ```text
//! files ─▶ syntax (decode, lex, include) ─▶ tree ─▶ reader (walk, inherit, check) ─▶ model
//!                                                      │
//!                          reference (docs, man page) ◀┴─ directives (each declared once)
//! ```
//!
//! No stage stops at a fault: one run reports every [`Problem`], each with its place and remedy.

mod directives;
mod layout;
mod load;
mod model;
mod problem;
mod reader;
mod reference;
mod syntax;
mod units;
mod url;

pub use layout::Options;
pub use load::{Loaded, Outline, Rejected, load, load_text, outline};
pub use model::*;
pub use problem::{Problem, Severity};
pub use reference::{manual_page, reference_page};
pub use syntax::SourceFile;
pub use units::{parse_number, parse_size, parse_time};
pub use url::{Host, Url};
