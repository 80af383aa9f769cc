//! The master's part in a zone of several disks: which of them can be trusted at a start, and what a
//! stop leaves on them. Any may be absent or hang, so none is kept open or waited for without limit.

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use cache_files::{Member, Roll, Standing, on_each};
use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::{SavedIndex, Spec, saved};
use crate::{DiskState, Zone};

const BEHIND: &str = "the zone has gone on without it";

/// Asks the disks of a new zone how they stand, and takes out those that are absent or behind. That
/// is then written on the others, before anything can be stored or purged without them.
pub(super) fn call(spec: &Spec, zone: &Zone, roll: &Roll, is_suspect: impl Fn(&Path) -> bool) {
    zone.disks().zip(&roll.serials).for_each(|(disk, &serial)| disk.set_serial(serial));
    for ((disk, path), standing) in zone.disks().zip(spec.paths()).zip(&roll.standings) {
        let problem = match standing {
            Standing::Absent(why) => Some(why.as_str()),
            Standing::Behind => Some(BEHIND),
            Standing::Current | Standing::New => None,
        };
        // The zone before this one has logged its own.
        if (problem.is_some() || is_suspect(&path)) && disk.take_out() {
            disk.head().last_purge.set(u64::MAX);
            if let Some(why) = problem.filter(|_| !is_suspect(&path)) {
                tracing::error!(zone = spec.name, "disk {path:?} is out of service: {why}");
            }
        }
    }
    let mut members = members(spec, zone);
    let standings = members.iter_mut().zip(&roll.standings);
    standings.for_each(|(member, it)| member.is_new = *it == Standing::New || roll.term == 0);
    // The manager tries again, and takes out a disk that has no label.
    let _ = cache_files::record(&spec.name, &members);
}

/// Logs the disks that an adopted zone has out.
pub(super) fn recall(spec: &Spec, zone: &Zone, roll: &Roll) {
    let all = zone.disks().zip(spec.paths()).zip(&roll.standings);
    for ((_, path), standing) in all.filter(|((disk, _), _)| disk.is_out()) {
        let why = match standing {
            Standing::Absent(why) => why.clone(),
            Standing::New => cache_files::unlabelled(),
            Standing::Current | Standing::Behind => BEHIND.into(),
        };
        tracing::error!(zone = spec.name, "disk {path:?} is out of service: {why}");
    }
}

/// Says on each disk in service which ones are up, and returns the term of that.
pub(super) fn record(spec: &Spec, zone: &Zone) -> io::Result<u64> {
    cache_files::record(&spec.name, &members(spec, zone))
}

fn members(spec: &Spec, zone: &Zone) -> Vec<Member> {
    zone.disks().zip(spec.paths()).map(|(disk, path)| disk.member(path)).collect()
}

impl crate::Disk<'_> {
    /// What the labels are to say of it.
    pub fn member(self, path: PathBuf) -> Member {
        let state = self.state();
        let (is_current, is_reachable) = (state == DiskState::Up, state != DiskState::Out);
        Member { path, serial: self.serial(), is_current, is_reachable, is_new: false }
    }
}

/// An index is good only with the labels that were written with it. An older one, from a disk that
/// was away at the last start, could list files that have been replaced since.
fn identity(spec: &Spec, term: u64) -> u64 {
    xxh3_64_with_seed(&spec.levels, term)
}

/// Reads the saved index, and deletes every copy.
pub(super) fn take_index(spec: &Spec, roll: &Roll) -> Option<SavedIndex> {
    let present =
        spec.paths().zip(&roll.standings).filter(|(_, it)| !matches!(it, Standing::Absent(_)));
    let take = |path: PathBuf| saved::open_and_unlink(&cache_files::open_directory(&path).ok()?);
    let mut copies = on_each(present.map(|(path, _)| path), take).into_iter().flatten().flatten();
    copies.find_map(|file: File| saved::try_read(&file, spec, identity(spec, roll.term)).ok())
}

/// Leaves a copy of `index` on each disk in service.
pub(super) fn save_index(spec: &Spec, zone: &Zone, index: &SavedIndex) -> io::Result<()> {
    let bytes = Arc::new(index.encode(identity(spec, record(spec, zone)?)));
    let in_service = zone.disks().zip(spec.paths()).filter(|(disk, _)| !disk.is_out());
    let save = move |path: PathBuf| saved::write(&cache_files::open_directory(&path)?, &bytes);
    let outcomes = on_each(in_service.map(|(_, path)| path), save).into_iter().flatten();
    outcomes.reduce(Result::or).unwrap_or(Err(io::ErrorKind::TimedOut.into()))
}
