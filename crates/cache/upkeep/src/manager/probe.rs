//! Trying one disk of several, to take it out when it fails and to let it return when it works.

use std::io::{self, ErrorKind};
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::time::Duration;

use cache_index::DiskState;
use error_log::{OsError, throttled};
use host::Task;
use purge::Journals;
use rustix::fs::{Access, AtFlags, Mode, OFlags};

use crate::cache::Cache;

const NAME: &str = ".disk.probe";
const INTERVAL: Duration = Duration::from_secs(1);
/// The most probes in a row that a disk has to pass. It starts at two, and doubles with each return
/// that comes to nothing.
const MOST_PASSES: u32 = 16;

pub struct Probe {
    cache: Cache,
    /// One that has not ended is not joined by another.
    running: Option<Task<Result<bool, String>>>,
    passes: u32,
    needed: u32,
}

impl Probe {
    pub fn new(cache: Cache) -> Probe {
        Probe { cache, running: None, passes: 0, needed: 2 }
    }

    pub fn step(&mut self) -> Duration {
        let (disk, passed) = (self.cache.disk, self.passes());
        self.passes = if passed && disk.is_out() { self.passes + 1 } else { 0 };
        if disk.state() == DiskState::Up {
            self.needed = 2;
        }
        if self.passes >= self.needed && self.cache.zone.is_open() && !disk.has_stragglers() {
            self.admit();
        }
        INTERVAL
    }

    fn passes(&mut self) -> bool {
        let Cache { disks, disk, directory, .. } = &self.cache;
        let root = directory.root().to_owned();
        let Ok(task) = self.running.take().map_or_else(|| Task::start(move || probe(&root)), Ok)
        else {
            return false;
        };
        let outcome =
            if disk.is_out() { task.wait(INTERVAL) } else { disks.await_task(disk.id, &task) };
        match &outcome {
            Some(Ok(is_local)) => disk.set_remote(!is_local),
            Some(Err(why)) => disks.take_out(disk.id, why),
            None => self.running = Some(task),
        }
        matches!(outcome, Some(Ok(_)))
    }

    fn admit(&mut self) {
        let Cache { zone, disks, disk, directory, .. } = &self.cache;
        (self.passes, self.needed) = (0, MOST_PASSES.min(2 * self.needed));
        let failures = disk.failures();
        match Journals::of(disks).bring_up_to_date(disk.id, zone.purge_sequence()) {
            // Another manager may have been quicker, and the disk may have gone again since.
            Ok(()) if disk.failures() == failures && cache_files::is_labelled(directory.root()) => {
                _ = disk.begin_return()
            }
            Ok(()) => {}
            Err(error) => throttled!(Error, zone = self.cache.name(), "{error}"),
        }
    }
}

/// Says whether the disk is local, or what is wrong with it.
fn probe(root: &Path) -> Result<bool, String> {
    let labelled = cache_files::open_directory(root).and_then(|directory| {
        rustix::fs::statat(&directory, cache_files::LABEL_NAME, AtFlags::SYMLINK_NOFOLLOW)?;
        Ok(directory)
    });
    let directory = labelled.map_err(|error| match error.kind() {
        ErrorKind::NotFound => cache_files::unlabelled(),
        _ => format!("cannot read it ({})", OsError(&error)),
    });
    let is_local = cache_files::is_local(root).unwrap_or(false);
    match directory.map(|directory| write(&directory))? {
        Err(error) if !is_beside_the_point(&error) => {
            Err(format!("cannot write to it ({})", OsError(&error)))
        }
        _ => Ok(is_local),
    }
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
    use rustix::io::Errno;
    let errno = Errno::from_io_error(error);
    matches!(errno, Some(Errno::NOSPC | Errno::DQUOT | Errno::MFILE | Errno::NFILE | Errno::NOMEM))
}
