//! Where in a cache directory each file goes.

use std::ffi::{CStr, OsStr};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use crate::{Hash, hex, temp_name};

/// The most directory levels there can be.
pub(crate) const MAX_LEVELS: usize = 3;

/// A cache directory and its `levels`.
#[derive(Clone, Debug)]
pub struct Directory {
    root: PathBuf,
    levels: [u8; MAX_LEVELS],
}

/// A path such as `c/29/b7f54b2df7773722d382f4809d65029c`.
#[derive(Clone, Copy, Debug)]
pub struct Relative([u8; 3 * MAX_LEVELS + 32 + 1]);

impl Relative {
    pub fn as_c_str(&self) -> &CStr {
        CStr::from_bytes_until_nul(&self.0).unwrap_or_default()
    }
}

impl Directory {
    /// `levels` holds the width of each level's names, 1 or 2. A zero ends it.
    pub fn new(root: impl Into<PathBuf>, levels: &[u8]) -> Directory {
        let mut widths = [0; MAX_LEVELS];
        widths.iter_mut().zip(levels).for_each(|(width, level)| *width = (*level).min(2));
        Directory { root: root.into(), levels: widths }
    }

    pub fn root(&self) -> &Path {
        &self.root
    }

    pub fn path(&self, hash: &Hash) -> PathBuf {
        self.root.join(OsStr::from_bytes(self.relative(hash).as_c_str().to_bytes()))
    }

    /// An entry's path below the cache directory, for `openat`. It does not allocate.
    pub fn relative(&self, hash: &Hash) -> Relative {
        let name = hex(hash);
        let mut relative = Relative([0; _]);
        let mut len = 0;
        for level in self.level_names(&name) {
            relative.0[len..][..level.len()].copy_from_slice(level);
            relative.0[len + level.len()] = b'/';
            len += level.len() + 1;
        }
        relative.0[len..][..name.len()].copy_from_slice(&name);
        relative
    }

    /// The path of a temporary file beside its entry.
    pub fn temp_path(&self, hash: &Hash, number: u64) -> PathBuf {
        self.path(hash).with_file_name(temp_name(hash, number))
    }

    /// Deletes the file of `hash`, one of so many `entries`.
    pub fn unlink(&self, hash: &Hash, entries: u64) -> std::io::Result<()> {
        host::access_disk(host::Access::Unlink)?;
        std::fs::remove_file(self.path(hash)).inspect(|()| self.prune(hash, entries))
    }

    /// Removes the directories that the deletion of `hash` has left empty, since each takes a block
    /// that `max_size` does not count. With more `entries` than directories they would soon have
    /// to be made again, and nothing is tried.
    pub fn prune(&self, hash: &Hash, entries: u64) {
        let widths = self.widths();
        if entries < 1 << (4 * widths.clone().sum::<u8>()) {
            let path = self.path(hash);
            let _ = path.ancestors().skip(1).take(widths.count()).try_for_each(std::fs::remove_dir);
        }
    }

    /// The directories that there can be at the first level.
    pub fn branches(&self) -> Vec<PathBuf> {
        let names = self.widths().take(1).map(usize::from).flat_map(|width| {
            (0..1_u32 << (4 * width)).map(move |number| format!("{number:0width$x}"))
        });
        names.map(|name| self.root.join(name)).collect()
    }

    /// The length of the names at each level.
    pub(crate) fn widths(&self) -> impl Iterator<Item = u8> + Clone + use<> {
        self.levels.into_iter().take_while(|width| *width > 0)
    }

    /// The directories above a file, outermost first. They are cut from the end of its name.
    pub(crate) fn level_names<'a>(
        &self,
        name: &'a [u8; 32],
    ) -> impl Iterator<Item = &'a [u8]> + use<'a> {
        self.widths().scan(name.len(), move |end, width| {
            let level = &name[*end - usize::from(width)..*end];
            *end -= level.len();
            Some(level)
        })
    }
}
