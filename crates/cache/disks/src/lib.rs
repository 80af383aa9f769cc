//! A zone's directories, and what every process does when one of several lets it down.
//!
//! A name has a file on one disk at most, among those that are up. Whoever cannot keep that so, because
//! a disk fails, hangs or has lost its label, takes the disk out. It is cleared of unlisted files
//! before it is up again.
//!
//! With one directory none of this applies, and its errors go to the caller. Most here blocks.

mod attempt;
mod disks;

pub use attempt::Attempt;
pub use disks::{Disks, is_absent};
