//! Where in a cache directory each file goes.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use crate::{Hash, Walk, hex, temp_name};

/// The most directory levels there can be.
pub(crate) const MAX_LEVELS: usize = 3;

/// A cache directory and its `levels`.
#[derive(Clone, Debug)]
pub struct Directory {
    root: PathBuf,
    levels: [u8; MAX_LEVELS],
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
        let mut path = PathBuf::with_capacity(self.root.as_os_str().len() + 48);
        self.path_into(hash, &mut path);
        path
    }

    /// Replaces `path` with an entry's path, reusing its memory.
    pub fn path_into(&self, hash: &Hash, path: &mut PathBuf) {
        let name = hex(hash);
        path.clear();
        path.push(&self.root);
        path.extend(self.level_names(&name).chain([&name[..]]).map(OsStr::from_bytes));
    }

    /// The path of a temporary file beside its entry.
    pub fn temp_path(&self, hash: &Hash, number: u64) -> PathBuf {
        self.path(hash).with_file_name(temp_name(hash, number))
    }

    /// Visits the cache's files, in no particular order.
    pub fn walk(&self) -> Walk {
        Walk::new(self.clone())
    }

    /// The directories above a file, outermost first. They are cut from the end of its name.
    pub(crate) fn level_names<'a>(
        &self,
        name: &'a [u8; 32],
    ) -> impl Iterator<Item = &'a [u8]> + use<'a> {
        self.levels.into_iter().take_while(|width| *width > 0).scan(
            name.len(),
            move |end, width| {
                let level = &name[*end - usize::from(width)..*end];
                *end -= level.len();
                Some(level)
            },
        )
    }
}
