//! Cache files on disk: nginx's format and names, with a record of our own where nginx does not look.
//!
//! ```text
//! 0        336          header_start                          body_start
//! ┌────────┬────────────┬───────────────┬───────┬─────────────┬──────────────┐
//! │ Header │ \nKEY: …\n │ origin's head │ slack │ Record      │ body         │
//! └────────┴────────────┴───────────────┴───────┴─────────────┴──────────────┘
//! └──────────────────────────── Prefix ───────────────────────┘
//! ```
//!
//! A file that nginx wrote has neither slack nor record. To write one: [`Prefix::encode`] with an
//! unfinished record, [`TempFile::create`], the body, the prefix again with the record's [`Body`],
//! and [`TempFile::publish`]. To read one: [`Prefix::parse`] on its first [`FIRST_READ`] bytes, then
//! [`Prefix::parse_head`] and [`Prefix::check_size`].
//!
//! Everything here that touches the disk blocks.

mod checksum;
mod damage;
mod directory;
mod header;
mod label;
mod name;
mod prefix;
mod read;
mod record;
mod roll;
mod temp;
mod update;
mod walk;
mod watch;

pub use checksum::{Checksum, checksum};
pub use damage::{Damage, ReadError};
pub use directory::{Directory, Relative};
pub use header::{FORM_VARY, HEADER_LEN, Header, MAX_FIELD_LEN};
pub use label::{LABEL_NAME, Label, Listing, is_labelled, open_directory};
pub use name::{
    Hash, Name, all_forms_hash, form_hash, hex, key_hash, shared_variant_hashes, temp_name,
    variant_hash,
};
pub use prefix::{FIRST_READ, Prefix, TooLong, is_fastcgi};
pub use read::{open_entry, read_prefix, verify_body};
pub use record::{Body, Record};
pub use roll::{Member, PATIENCE, Roll, Standing, on_each, record, unlabelled};
pub use temp::TempFile;
pub use update::{expire, is_replaced, overwrite_prefix};
pub use walk::{Found, Kind, Stat, Walk};
pub use watch::{Coverage, Watch, is_local};
