//! Reaching a running server's zone from a command such as `purge`.

use std::io;
use std::os::unix::fs::MetadataExt;

use super::{Spec, file};
use crate::{Limits, Zone};

impl Zone {
    /// Attaches to the zones that `spec` has now: none if the server is stopped, and two during a
    /// reload that resizes. The size in `spec` does not matter.
    pub fn visit(spec: &Spec) -> io::Result<Vec<Zone>> {
        let current = file::path(spec).map_err(io::Error::other)?;
        let cache_owner = spec.directory.metadata().map(|directory| directory.uid()).ok();
        let mut zones = Vec::new();
        // In this order, a zone that is renamed meanwhile is found under one name or the other.
        for path in [file::provisional(&current), current] {
            let file = match file::options().open(path) {
                Err(error) if error.kind() == io::ErrorKind::NotFound => continue,
                opened => opened?,
            };
            let found = file.metadata()?;
            if file::is_private(&found) && (found.uid() == 0 || Some(found.uid()) == cache_owner) {
                match Zone::attach(file.into(), Limits::default()) {
                    // The master is still making it, and no worker has it.
                    Err(error)
                        if matches!(
                            error.kind(),
                            io::ErrorKind::InvalidData | io::ErrorKind::UnexpectedEof
                        ) => {}
                    attached => zones.push(attached?),
                }
            }
        }
        Ok(zones)
    }
}
