//! Looking into a cache directory from outside: what `inspect`, `verify` and `purge --dry-run` show.
//!
//! All of it reads the files and not the index, so it works on a running cache, a stopped one, and
//! one that nginx filled. All of it blocks.

mod describe;
mod find;
mod scan;
mod text;
mod verify;

pub use describe::{ChecksumState, Description, State};
pub use find::{Inspection, inspect_file, inspect_key};
pub use scan::{Cache, Stored};
pub use text::{printable, steers};
pub use verify::{Problem, Verification};
