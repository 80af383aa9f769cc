//! What a start does with the zones of a master that died. Its children may still be using them.

use std::fs;

use super::file::ZoneFile;
use super::purge_word::WordFile;
use super::{Error, SavedIndex, Spec, first_layout, names};
use crate::memory::{Preamble, Presence, Service};

#[derive(Default)]
pub(super) struct Leftovers {
    /// A sound zone that fits the configuration, back in service.
    pub adopted: Option<ZoneFile>,
    /// The entries of one that would fit, but has layout 1.
    pub entries: Option<SavedIndex>,
    pub word: Option<WordFile>,
}

/// Adopts the directory's zone if it can, and retires and removes every other.
pub(super) fn collect(spec: &Spec) -> Result<Leftovers, Error> {
    let (wanted, mut paths) = (names::zone(spec), names::all_zones(&spec.directory));
    // A provisional zone never has the directory's purge word.
    paths.sort_by_key(|path| names::is_provisional(path));
    let found = paths.iter().filter_map(|path| ZoneFile::find(spec, path).transpose());
    let found = found.collect::<Result<Vec<_>, _>>()?;

    let mut left = Leftovers::default();
    let has_orphans = found.iter().any(|zone| Presence::anyone_uses(&zone.shared));
    let mut retired = Vec::new();
    for zone in found {
        if zone.path == wanted && adopt(&zone) {
            left.adopted = Some(zone);
            continue;
        }
        let Some(preamble) = Preamble::read(&zone.shared) else {
            zone.unlink();
            continue;
        };
        // Orphans must not add files behind the new zone's back.
        let _ = zone.set_service(Service::Retired);
        if zone.path == wanted
            && (preamble.layout, preamble.size) == (first_layout::VERSION, spec.size)
            && preamble.service != Service::Retired
        {
            left.entries =
                first_layout::contents(&zone.shared, spec.size).ok().map(|all| all.index);
        }
        retired.push(zone);
    }

    // Orphans still take purges, and raise the word that they know.
    if has_orphans {
        left.word = WordFile::find(&spec.directory);
    } else {
        let _ = fs::remove_file(names::purge_word(&spec.directory));
    }
    for zone in retired {
        if has_orphans && left.word.is_none() && left.adopted.is_none() {
            left.word = Some(WordFile::keep(&spec.directory, zone));
        } else {
            zone.unlink();
        }
    }
    Ok(left)
}

/// Puts a dead master's zone back into service, if it is sound.
fn adopt(file: &ZoneFile) -> bool {
    // While orphans finish their requests in it, a copy would catch changes half made.
    let in_use = Presence::anyone_uses(&file.shared);
    if !file.is_zone() || !in_use && !file.copy().is_ok_and(|zone| zone.audit().is_ok()) {
        return false;
    }
    file.service().is_some_and(|service| service != Service::Retired) && file.reopen().is_ok()
}
