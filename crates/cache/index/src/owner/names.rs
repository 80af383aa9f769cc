//! What a cache directory's files in `/dev/shm` are called.

use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use xxhash_rust::xxh3::xxh3_64;

use super::Spec;

pub(super) const DIRECTORY: &str = "/dev/shm";
const PREFIX: &str = "cache-master.";
const PROVISIONAL: &str = ".next";
/// As many as the kernel follows in one path.
const MOST_LINKS: u32 = 40;

/// Tells one cache directory, with its levels, from another.
pub(super) fn identity(spec: &Spec) -> u64 {
    hash(&resolve(&spec.directory, MOST_LINKS), &spec.levels)
}

/// Tells a disk from the zone's others. The path is not resolved, as the disk may not answer.
pub(super) fn disk(path: &Path) -> u64 {
    hash(path, &[])
}

pub(super) fn disk_list(spec: &Spec) -> u64 {
    spec.further.iter().fold(0, |list, path| hash(path, &u64::to_le_bytes(list)))
}

pub(super) fn zone(spec: &Spec) -> PathBuf {
    let plain =
        |letter: char| if letter.is_ascii_alphanumeric() || letter == '-' { letter } else { '_' };
    let name: String = spec.name.chars().take(64).map(plain).collect();
    Path::new(DIRECTORY).join(format!("{PREFIX}{name}.{:016x}", identity(spec)))
}

/// Where a zone waits to replace the one at `path`.
pub(super) fn provisional(path: &Path) -> PathBuf {
    path.with_added_extension(&PROVISIONAL[1..])
}

pub(super) fn is_provisional(path: &Path) -> bool {
    path.as_os_str().as_bytes().ends_with(PROVISIONAL.as_bytes())
}

/// Where the directory's first zone keeps the purge word once it has been replaced.
pub(super) fn purge_word(directory: &Path) -> PathBuf {
    let hash = hash(&resolve(directory, MOST_LINKS), &[]);
    Path::new(DIRECTORY).join(format!("{PREFIX}{hash:016x}.purges"))
}

/// The zones of `directory` under any name and levels, as a configuration may have changed both.
pub(super) fn all_zones(directory: &Path) -> Vec<PathBuf> {
    let directory = resolve(directory, MOST_LINKS);
    let every_levels = (0..=3).flat_map(|depth| {
        (0..1_u8 << depth)
            .map(move |wide| Vec::from_iter((0..depth).map(|at| 1 + (wide >> at & 1))))
    });
    let endings: Vec<_> =
        every_levels.map(|levels| format!(".{:016x}", hash(&directory, &levels))).collect();
    let is_meant = |name: &str| {
        let name = name.strip_suffix(PROVISIONAL).unwrap_or(name);
        name.starts_with(PREFIX) && endings.iter().any(|ending| name.ends_with(ending))
    };
    let files = fs::read_dir(DIRECTORY).into_iter().flatten().flatten();
    files
        .filter(|file| file.file_name().to_str().is_some_and(is_meant))
        .map(|file| file.path())
        .collect()
}

fn hash(directory: &Path, levels: &[u8]) -> u64 {
    xxh3_64(&[directory.as_os_str().as_bytes(), b"\0", levels].concat())
}

/// The canonical path, or what it was before the directory was removed.
fn resolve(path: &Path, links: u32) -> PathBuf {
    fs::canonicalize(path).unwrap_or_else(|_| {
        let (Some(parent), Some(name)) = (path.parent(), path.file_name()) else {
            return path.to_owned();
        };
        match fs::read_link(parent.join(name)) {
            Ok(target) if links > 0 => resolve(&parent.join(target), links - 1),
            _ => resolve(parent, links / 2).join(name),
        }
    })
}
