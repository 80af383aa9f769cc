//! Trying one disk of several, to take it out when it fails and to let it return when it works.

use std::error::Error;
use std::io::{self, ErrorKind};
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::time::Duration;

use cache_files::Label;
use cache_index::{Cause, DiskState};
use error_log::{OsError, throttled};
use host::Task;
use purge::Journals;
use rustix::fs::{Access, AtFlags, Mode, OFlags};
use rustix::io::Errno;

use crate::cache::Cache;

const NAME: &str = ".disk.probe";
const INTERVAL: Duration = Duration::from_secs(1);
/// The most probes in a row that a disk has to pass. It starts at two, and doubles with each return
/// that comes to nothing.
const MOST_PASSES: u32 = 16;

/// A directory's device and inode.
type Inode = (u64, u64);

pub struct Probe {
    cache: Cache,
    /// One that has not ended is not joined by another.
    running: Option<Task<Result<Finding, String>>>,
    passes: u32,
    needed: u32,
    /// Where its label was last seen.
    home: Option<Inode>,
    branches: Vec<PathBuf>,
    /// Counts the probes, to try the branches by turns.
    turn: usize,
}

/// What a probe learns of a disk that works.
#[derive(Clone, Copy)]
struct Finding {
    is_local: bool,
    inode: Inode,
    mark: Mark,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Mark {
    Serial(u64),
    /// Its label is empty, damaged, or from another path.
    Blank,
    /// Its label has gone from the directory that had it, so this is no empty mount point.
    Deleted,
}

impl Probe {
    pub fn new(cache: Cache) -> Probe {
        let branches = cache.directory.branches();
        Probe { cache, running: None, passes: 0, needed: 2, home: None, branches, turn: 0 }
    }

    pub fn step(&mut self) -> Duration {
        let (disk, mark) = (self.cache.disk, self.pass());
        self.passes = if mark.is_some() && disk.is_out() { self.passes + 1 } else { 0 };
        if disk.state() == DiskState::Up {
            self.needed = 2;
        }
        if self.passes >= self.needed
            && self.cache.zone.is_open()
            && !disk.has_stragglers()
            && let Some(Err(error)) = mark.map(|mark| self.admit(mark))
        {
            throttled!(Error, zone = self.cache.name(), "{error}");
        }
        INTERVAL
    }

    /// Says which disk is there, if it works.
    fn pass(&mut self) -> Option<Mark> {
        let task = self.running.take().or_else(|| self.start())?;
        let Cache { disks, disk, .. } = &self.cache;
        let outcome =
            if disk.is_out() { task.wait(INTERVAL) } else { disks.await_task(disk.id, &task) };
        let Some(outcome) = outcome else {
            self.running = Some(task);
            return None;
        };
        let finding = outcome.inspect_err(|why| disks.take_out(disk.id, why)).ok()?;
        disk.set_remote(!finding.is_local);
        match finding.mark {
            Mark::Serial(serial) if serial == disk.serial() => self.home = Some(finding.inode),
            Mark::Deleted => disks.take_out(disk.id, cache_files::unlabelled()),
            _ => disks.take_out(disk.id, "another disk has taken its place"),
        }
        Some(finding.mark)
    }

    fn start(&mut self) -> Option<Task<Result<Finding, String>>> {
        self.turn = self.turn.wrapping_add(1);
        // To try them all could take a busy disk for one that hangs.
        let branches = match self.turn.checked_rem(self.branches.len()) {
            Some(at) if !self.cache.disk.is_out() => vec![self.branches[at].clone()],
            _ => self.branches.clone(),
        };
        let (root, home) = (self.cache.directory.root().to_owned(), self.home);
        Task::start(move || probe(&root, home, &branches)).ok()
    }

    fn admit(&mut self, mark: Mark) -> Result<(), Box<dyn Error>> {
        (self.passes, self.needed) = (0, MOST_PASSES.min(2 * self.needed));
        let failures = self.cache.disk.failures();
        self.recognise(mark)?;
        let Cache { zone, disks, disk, directory, .. } = &self.cache;
        Journals::of(disks).bring_up_to_date(disk.id, zone.purge_sequence())?;
        // Another manager may have been quicker, and the disk may have gone again since.
        if disk.failures() == failures && cache_files::is_labelled(directory.root()) {
            disk.begin_return();
        }
        Ok(())
    }

    /// Brings the index and the label in line with the disk that is there.
    fn recognise(&mut self, mark: Mark) -> Result<(), Box<dyn Error>> {
        let Cache { disk, directory, .. } = &self.cache;
        let serial = match mark {
            Mark::Serial(serial) => serial,
            Mark::Blank => host::random(),
            Mark::Deleted => disk.serial(),
        };
        if serial != disk.serial() {
            // It may have older files under the names of the other's.
            self.cache.forget(Cause::Missing)?;
            disk.set_serial(serial);
            self.home = None;
        }
        if mark != Mark::Serial(serial) {
            let mut members = self.cache.members();
            for member in &mut members {
                (member.is_reachable, member.is_new) = (member.path == directory.root(), true);
            }
            cache_files::record(self.cache.name(), &members)
                .map_err(|error| format!("cannot label {:?} ({error})", directory.root()))?;
        }
        Ok(())
    }
}

/// Says what is wrong with the disk, if anything is.
fn probe(root: &Path, home: Option<Inode>, branches: &[PathBuf]) -> Result<Finding, String> {
    let unreadable = |error: io::Error| match error.kind() {
        ErrorKind::NotFound => cache_files::unlabelled(),
        _ => format!("cannot read it ({})", OsError(&error)),
    };
    let directory = cache_files::open_directory(root).map_err(unreadable)?;
    let inode = directory.metadata().map(|it| (it.dev(), it.ino())).map_err(unreadable)?;
    let mark = match Label::read(root) {
        Ok(label) => label.and_then(|it| it.serial()).map_or(Mark::Blank, Mark::Serial),
        Err(error) if error.kind() == ErrorKind::NotFound && home == Some(inode) => Mark::Deleted,
        Err(error) => return Err(unreadable(error)),
    };
    if let Some(error) = write(&directory).err().filter(|error| !is_beside_the_point(error)) {
        return Err(format!("cannot write to it ({})", OsError(&error)));
    }
    // Files that are taken over may be another user's.
    let is_barred = |it: &&PathBuf| rustix::fs::access(*it, Access::WRITE_OK) == Err(Errno::ACCESS);
    if let Some(branch) = branches.iter().find(is_barred) {
        return Err(format!("cannot write to {branch:?}; check its owner and permissions"));
    }
    Ok(Finding { is_local: cache_files::is_local(root).unwrap_or(false), inode, mark })
}

/// It goes through to the device, and after the first time takes no new block.
fn write(directory: &std::fs::File) -> io::Result<()> {
    rustix::fs::accessat(directory, ".", Access::WRITE_OK, AtFlags::empty())?;
    let flags =
        OFlags::WRONLY | OFlags::CREATE | OFlags::NOFOLLOW | OFlags::NONBLOCK | OFlags::CLOEXEC;
    let open = || rustix::fs::openat(directory, NAME, flags, Mode::RUSR | Mode::WUSR);
    // It may be that of an earlier `user`.
    let replace = || rustix::fs::unlinkat(directory, NAME, AtFlags::empty()).and_then(|()| open());
    let file = std::fs::File::from(open().or_else(|error| replace().map_err(|_| error))?);
    file.write_all_at(&host::unix_time().as_secs().to_le_bytes(), 0)?;
    file.sync_data()
}

/// A full disk needs eviction, which one that is out does not get.
fn is_beside_the_point(error: &io::Error) -> bool {
    let errno = Errno::from_io_error(error);
    matches!(errno, Some(Errno::NOSPC | Errno::DQUOT | Errno::MFILE | Errno::NFILE | Errno::NOMEM))
}
