//! Reaching a running server's zones from a command such as `purge`.

use std::fs::File;
use std::io;
use std::os::unix::fs::MetadataExt;
use std::path::Path;

use super::{Spec, file, names};
use crate::memory::{LAYOUT_VERSION, Preamble, Service};
use crate::{PurgeWord, Zone};

/// The files that a cache directory has in `/dev/shm`, whatever their layout: none if its server is
/// stopped, and several if a zone is being or has been replaced.
#[derive(Debug)]
pub struct RunningCache(Vec<File>);

impl RunningCache {
    /// The size in `spec` does not matter, and the name and levels need not be those in force.
    pub fn find(spec: &Spec) -> io::Result<RunningCache> {
        let cache_owner = spec.directory.metadata().map(|directory| directory.uid()).ok();
        let trusted = [Some(0), Some(rustix::process::geteuid().as_raw()), cache_owner];
        let mut files: Vec<File> = Vec::new();
        // In this order, a file that is renamed meanwhile is found under one name or the other.
        let last = [names::zone(spec), names::purge_word(&spec.directory)];
        for path in names::all_zones(&spec.directory).into_iter().chain(last) {
            let is_trusted = |found: std::fs::Metadata| {
                file::is_private(&found) && trusted.contains(&Some(found.uid()))
            };
            let Some(file) = open(&path, spec)? else { continue };
            // Without a preamble the master is still making it, and no worker has it.
            if is_trusted(file.metadata()?)
                && Preamble::read(&file).is_some()
                && !files.iter().any(|known| file::is_same(known, &file))
            {
                files.push(file);
            }
        }
        Ok(RunningCache(files))
    }

    /// The user and group of the master, if there is one.
    pub fn master_ids(&self) -> Option<(u32, u32)> {
        self.0.first()?.metadata().ok().map(|file| (file.uid(), file.gid()))
    }

    /// The directory's purge word is one of these, and raising the others does no harm.
    pub fn purge_words(&self) -> io::Result<Vec<PurgeWord>> {
        self.0.iter().map(PurgeWord::map).collect()
    }

    /// Attaches to the zones that have this version's layout and are in service.
    pub fn into_zones(self) -> io::Result<Vec<Zone>> {
        let is_usable = |file: &File| {
            Preamble::read(file).is_some_and(|preamble| {
                preamble.layout == LAYOUT_VERSION && preamble.service != Service::Retired
            })
        };
        let usable = self.0.into_iter().filter(is_usable);
        usable.map(Zone::attach_unshared).collect()
    }
}

/// Only a failure to open the configured zone is an error: any user can put files beside it.
fn open(path: &Path, spec: &Spec) -> io::Result<Option<File>> {
    match file::options().open(path) {
        Err(error) if error.kind() != io::ErrorKind::NotFound && *path == names::zone(spec) => {
            Err(error)
        }
        opened => Ok(opened.ok()),
    }
}
