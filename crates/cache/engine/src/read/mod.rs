//! Finding and reading what is stored.

mod check;
mod description;
mod find;
mod hot;
mod load;
mod open;
mod prefetch;
mod root;
mod stored;
mod weight;

pub(crate) use check::{CHECKED_FIRST, Checks};
pub(crate) use description::Description;
pub(crate) use find::Found;
pub(crate) use hot::HotTier;
pub(crate) use root::Root;
pub(crate) use stored::{Content, Stored};
