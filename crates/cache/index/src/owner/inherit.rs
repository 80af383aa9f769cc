//! Passing a zone to the next master in an upgrade.
//!
//! A zone of the same layout is shared. Any other is replaced, as in a resize: the old master
//! exports its entries as a saved index, so no version has to read a later or an earlier layout.
//! Only layout 1 predates that.

use std::fs::File;
use std::io::{self, Write};
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};

use shared_counters::memory_file;

use super::contents::{Contents, Removals};
use super::file::ZoneFile;
use super::purge_word::WordFile;
use super::{Error, Layout, Origin, Owner, Spec, first_layout, names, saved};
use crate::memory::{LAYOUT_VERSION, Preamble};

impl Owner {
    /// What a new master needs for `inherit`. The locks travel with these descriptors.
    pub fn descriptors(&self) -> Vec<BorrowedFd<'_>> {
        let always = [&self.directory, &self.file.lock, &self.file.shared].map(File::as_fd);
        always.into_iter().chain(self.purge_word()).collect()
    }

    /// Holds the zone that another master opened for `spec`.
    pub fn inherit(spec: Spec, descriptors: Vec<OwnedFd>) -> Result<Owner, Error> {
        let unusable = || Error::Unusable { name: spec.name.clone() };
        let mut files = descriptors.into_iter().map(File::from);
        let mut next = || files.next().ok_or_else(unusable);
        let (directory, lock, shared) = (next()?, next()?, next()?);
        let word = next().ok().map(|file| WordFile::new(&spec.directory, file));
        let file = ZoneFile::new(names::zone(&spec), &spec, lock, shared);
        let layout = match Preamble::read(&file.shared).ok_or_else(unusable)?.layout {
            LAYOUT_VERSION if file.is_zone() => Layout::Current,
            LAYOUT_VERSION => return Err(unusable()),
            first_layout::VERSION => Layout::First,
            _ => Layout::Other(None),
        };
        Ok(Owner {
            spec,
            directory,
            file,
            layout,
            word,
            origin: Origin::Adopted,
            predecessors: Default::default(),
        })
    }

    /// Whether this version's children can use the zone. If not, it has to be replaced.
    pub fn is_shareable(&self) -> bool {
        matches!(self.layout, Layout::Current)
    }

    /// Whether the entries can only be had from the old master's `export`.
    pub fn needs_import(&self) -> bool {
        matches!(self.layout, Layout::Other(None))
    }

    /// Seals the zone until `resume`, and writes its saved index to a file in memory.
    pub fn export(&self) -> io::Result<(File, Removals)> {
        let Contents { index, removed } = self.seal()?;
        let mut file = memory_file("saved index")?;
        file.write_all(&index.encode(names::identity(&self.spec)))?;
        Ok((file, removed))
    }

    /// Takes what the old master has exported. If that is of no use, the replacement starts cold.
    pub fn import(&mut self, index: &File, removed: Removals) {
        let index = saved::read(index, &self.spec);
        self.layout = Layout::Other(index.map(|index| Contents { index, removed }));
    }
}
