//! Checks a name and password against an htpasswd file, without holding up the event loop.
//!
//! ```text
//! files ──▶ users ──▶ hash ─┬─ a quick one ──────────────────────────────▶ verdict
//! (kept while unchanged)    └─ hasher: remembered, or in turn on the pool ──┘
//! ```

mod crypt;
mod files;
mod hash;
mod hasher;
mod refusal;
mod users;

use std::path::Path;

pub use hash::{Hash, Unusable};
pub use refusal::Refusal;
pub use users::Users;

/// One worker's memory of files and of verdicts.
#[derive(Default)]
pub struct Passwords {
    files: files::Files,
    hasher: hasher::Hasher,
}

impl Passwords {
    /// Once `abandoned` has resolved, it no longer waits for its turn to be hashed.
    pub async fn check(
        &self,
        file: &Path,
        user: &[u8],
        password: &[u8],
        abandoned: impl Future<Output = ()>,
    ) -> Result<(), Refusal> {
        let users = self.files.read(file).await.map_err(Refusal::Unreadable)?;
        let stored = users.hash_of(user).ok_or(Refusal::UnknownUser)?;
        let hash = Hash::parse(stored).map_err(Refusal::Unusable)?;
        let matches = match hash.is_quick() {
            true => hash.matches(password),
            false => self.hasher.matches(stored, password, abandoned).await?,
        };
        matches.then_some(()).ok_or(Refusal::Mismatch)
    }
}
