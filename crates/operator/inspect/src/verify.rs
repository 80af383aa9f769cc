//! Checking every file. The field names are those of `verify --json`.

use std::fs::File;
use std::io;

use cache_files::{Found, Kind, ReadError};
use serde::Serialize;

use crate::Cache;
use crate::describe::body_damage;

#[derive(Clone, Debug, Default, Serialize)]
pub struct Verification {
    /// The entries checked. Temporary files are not among them.
    pub files: u64,
    pub bytes: u64,
    /// Sound files from nginx, of which only the head and length could be checked.
    pub without_checksum: u64,
    pub damaged: u64,
    pub removed: u64,
    pub problems: Vec<Problem>,
}

#[derive(Clone, Debug, Serialize)]
pub struct Problem {
    pub zone: String,
    pub file: String,
    pub problem: String,
    pub removed: bool,
}

/// A file that passed.
struct Sound {
    bytes: u64,
    has_checksum: bool,
}

impl Verification {
    /// Checks one cache. `repair` is offered each damaged file, and says whether it is gone.
    /// With the name comes the file that was judged, if that could be opened: by then the name may
    /// be another's.
    pub fn add(
        &mut self,
        cache: &Cache,
        mut repair: impl FnMut(&Found, Option<&File>) -> io::Result<bool>,
    ) -> io::Result<()> {
        let mut buffer = Vec::new();
        cache.each_file(|found| {
            let mut judged = None;
            let mut judge = || {
                judged = None;
                check(found, judged.insert(found.open()?), &mut buffer)
            };
            // A running cache may have been rewriting the head just then, so damage is seen twice.
            let problem = match found.kind {
                Kind::Temp(_) => return Ok(()),
                Kind::Misplaced => "is not where \"levels\" puts it".to_owned(),
                Kind::Entry => match judge().or_else(|_| judge()) {
                    Ok(sound) => {
                        self.files += 1;
                        self.bytes += sound.bytes;
                        self.without_checksum += u64::from(!sound.has_checksum);
                        return Ok(());
                    }
                    Err(ReadError::Io(error)) if !blames_the_file(&error) => return Err(error),
                    Err(error) => error.to_string(),
                },
            };
            let removed = repair(found, judged.as_ref())?;
            self.files += 1;
            self.damaged += 1;
            self.removed += u64::from(removed);
            let file = found.path().display().to_string();
            self.problems.push(Problem { zone: cache.name.clone(), file, problem, removed });
            Ok(())
        })
    }

    /// Whether no damaged file is left.
    pub fn is_sound(&self) -> bool {
        self.damaged == self.removed
    }
}

fn check(found: &Found, file: &File, buffer: &mut Vec<u8>) -> Result<Sound, ReadError> {
    let prefix = cache_files::read_prefix(file, buffer)?;
    prefix.check_name(&found.hash)?;
    let bytes = file.metadata()?.len();
    match body_damage(file, &prefix, &prefix.parse_head()?, bytes)? {
        Some(damage) => Err(damage.into()),
        None => Ok(Sound { bytes, has_checksum: prefix.record.is_some() }),
    }
}

/// A bad sector is damage. A lack of permission or of descriptors is no reason to delete a file.
fn blames_the_file(error: &io::Error) -> bool {
    error.raw_os_error() == Some(libc::EIO)
}
