//! Reading open files.

use std::any::Any;
use std::cell::{Cell, OnceCell};
use std::fs::File;
use std::io::{self, IoSliceMut};
use std::num::NonZero;
use std::os::fd::{AsFd, BorrowedFd};
use std::os::unix::fs::FileExt;
use std::rc::{Rc, Weak};
use std::sync::Arc;
use std::time::{Duration, Instant};

use bytes::Bytes;
use rustix::fs::{Advice, fadvise};
use rustix::io::{Errno, ReadWriteFlags};

use crate::{Lane, offload_on};

/// How much of a file is brought into memory ahead of one `sendfile`.
const WINDOW: u64 = 2 << 20;
/// How long pages that were seen in memory are taken to stay there.
const RESIDENCY: Duration = Duration::from_secs(1);
const TMPFS_MAGIC: rustix::fs::FsWord = 0x0102_1994;

/// Reads from the page cache, or returns `None` if that takes a trip to the pool.
///
/// The count is short at the end of the file, and also where the cached pages end.
pub fn try_read_at(file: impl AsFd, buffer: &mut [u8], offset: u64) -> Option<io::Result<usize>> {
    host::may_be_cached().then_some(())?;
    let slices = &mut [IoSliceMut::new(buffer)];
    match rustix::io::preadv2(&file, slices, offset, ReadWriteFlags::NOWAIT) {
        // Linux 5.9 and 5.10 also give zero where they should say that they would wait.
        Ok(0) | Err(Errno::AGAIN) => None,
        Ok(count) => Some(Ok(count)),
        // tmpfs refuses the flag, but has no device to wait for.
        Err(_) if is_tmpfs(&file) => {
            Some(rustix::io::pread(&file, buffer, offset).map_err(Into::into))
        }
        // A refusal can come as any error. If the fault is the file's, a plain read will say so.
        Err(_) => None,
    }
}

fn is_tmpfs(file: impl AsFd) -> bool {
    rustix::fs::fstatfs(file).is_ok_and(|system| system.f_type == TMPFS_MAGIC)
}

/// An open file that many responses can read at once.
#[derive(Clone, Debug)]
pub struct SharedFile(Rc<Shared>);

#[derive(Debug)]
struct Shared {
    file: Arc<File>,
    resident: Cell<Option<Resident>>,
    can_sendfile: Cell<bool>,
    lane: Cell<Option<&'static Lane>>,
    /// Dropped after `file`.
    guard: OnceCell<Rc<dyn Any>>,
}

/// Knows a [`SharedFile`] without keeping it open.
#[derive(Clone, Debug)]
pub struct WeakFile(Weak<Shared>);

impl WeakFile {
    /// How many clones of it there are, those in slices included.
    pub fn holders(&self) -> usize {
        self.0.strong_count()
    }
}

/// A range that was in the page cache a moment ago.
#[derive(Clone, Copy, Debug)]
struct Resident {
    start: u64,
    end: u64,
    seen: Instant,
}

impl SharedFile {
    pub fn new(file: impl Into<Arc<File>>) -> Self {
        let file = file.into();
        host::opened(&file);
        Self(Rc::new(Shared {
            file,
            resident: Cell::new(None),
            can_sendfile: Cell::new(true),
            lane: Cell::new(None),
            guard: OnceCell::new(),
        }))
    }

    /// Has what may wait for its disk go by `lane`.
    pub fn set_lane(&self, lane: Option<&'static Lane>) {
        self.0.lane.set(lane);
    }

    /// Runs `work`, which reads this file, on the pool.
    pub async fn offload<T: Send + 'static>(
        &self,
        work: impl FnOnce() -> io::Result<T> + Send + 'static,
    ) -> io::Result<T> {
        offload_on(self.0.lane.get(), work).await?
    }

    fn try_read_at(&self, buffer: &mut [u8], offset: u64) -> Option<io::Result<usize>> {
        self.0.lane.get().is_none_or(|lane| !lane.drive.is_remote()).then_some(())?;
        try_read_at(self, buffer, offset)
    }

    /// Keeps `guard` until the last clone is dropped. A file has room for one.
    pub fn guard(&self, guard: Rc<dyn Any>) -> WeakFile {
        self.0.guard.get_or_init(|| guard);
        WeakFile(Rc::downgrade(&self.0))
    }

    /// The guard, if there is one of this type.
    pub fn guarded_by<T: 'static>(&self) -> Option<&T> {
        self.0.guard.get()?.downcast_ref()
    }

    /// The file itself, which can be cloned into the pool.
    pub fn handle(&self) -> &Arc<File> {
        &self.0.file
    }

    /// Whether `sendfile` has yet to fail on it.
    pub fn can_sendfile(&self) -> bool {
        self.0.can_sendfile.get()
    }

    pub fn give_up_sendfile(&self) {
        self.0.can_sendfile.set(false);
    }

    pub fn slice(&self, offset: u64, len: u64) -> FileSlice {
        FileSlice { file: self.clone(), offset, len }
    }

    /// Reads up to `len` bytes. The result may be shorter, and is empty only at the end of the file.
    pub async fn read_at(&self, offset: u64, len: usize) -> io::Result<Bytes> {
        let mut buffer = vec![0; len];
        if let Some(count) = self.try_read_at(&mut buffer, offset) {
            buffer.truncate(count?);
            return Ok(buffer.into());
        }
        let file = self.handle().clone();
        self.offload(move || {
            host::access_disk(host::Access::Read)?;
            let count = file.read_at(&mut buffer, offset)?;
            buffer.truncate(count);
            Ok(buffer.into())
        })
        .await
    }
}

impl AsFd for SharedFile {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.0.file.as_fd()
    }
}

/// A range of an open file.
#[derive(Clone, Debug)]
pub struct FileSlice {
    pub file: SharedFile,
    pub offset: u64,
    pub len: u64,
}

impl FileSlice {
    /// Drops up to `count` bytes from the front.
    pub fn advance(&mut self, count: u64) {
        let count = count.min(self.len);
        self.offset += count;
        self.len -= count;
    }

    /// Takes up to `max` bytes off the front. A file that ends early is an error.
    pub async fn read(&mut self, max: usize) -> io::Result<Bytes> {
        let wanted = self.len.min(max as u64) as usize;
        let data = self.file.read_at(self.offset, wanted).await?;
        if data.is_empty() && wanted > 0 {
            return Err(truncated());
        }
        self.advance(data.len() as u64);
        Ok(data)
    }

    /// How many bytes at the front `sendfile` can take without waiting for the device, if any.
    pub fn resident(&self) -> Option<usize> {
        let (start, end) = self.window();
        let known = &self.file.0.resident;
        if let Some(known) = known.get()
            && (known.start..known.end).contains(&start)
            && known.seen.elapsed() < RESIDENCY
        {
            return Some((known.end.min(end) - start) as usize);
        }
        // Files are read ahead and reclaimed in runs, so the two ends speak for the middle.
        let cached = |offset| self.file.try_read_at(&mut [0], offset).is_some();
        (cached(start) && cached(end.saturating_sub(1))).then(|| self.remember(start, end))
    }

    /// Has the pool bring the front of the slice into memory, and returns how many bytes that is.
    pub async fn load(&self) -> io::Result<usize> {
        let (start, end) = self.window();
        let file = self.file.handle().clone();
        self.file
            .offload(move || {
                // One request to the device, and then reads that only wait for it.
                let _ = fadvise(&file, start, NonZero::new(end - start), Advice::WillNeed);
                let (mut scratch, mut offset) = ([0; 64 << 10], start);
                while offset < end {
                    let wanted = scratch.len().min((end - offset) as usize);
                    match file.read_at(&mut scratch[..wanted], offset)? {
                        0 => return Err(truncated()),
                        count => offset += count as u64,
                    }
                }
                Ok(())
            })
            .await?;
        Ok(self.remember(start, end))
    }

    fn window(&self) -> (u64, u64) {
        (self.offset, self.offset + self.len.min(WINDOW))
    }

    fn remember(&self, start: u64, end: u64) -> usize {
        self.file.0.resident.set(Some(Resident { start, end, seen: Instant::now() }));
        (end - start) as usize
    }
}

/// The error for a file that ends before its slice does.
pub fn truncated() -> io::Error {
    io::Error::new(io::ErrorKind::UnexpectedEof, "the file is shorter than its response")
}
