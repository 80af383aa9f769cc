//! One log, and the lines that wait to be written to it.

use std::cell::{Cell, RefCell};
use std::collections::VecDeque;
use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use error_log::SyslogSender;
use flate2::Compression;
use flate2::write::GzEncoder;
use settings::{AccessLog, LogPath};
use tokio::sync::Notify;

/// How long a line of a log without `buffer=` waits for others to share its write.
const GATHER: Duration = Duration::from_millis(10);
const GATHER_BYTES: usize = 256 << 10;
/// Lines are dropped while this much waits for a disk or a reader that does not keep up.
const MOST_WAITING: usize = 16 << 20;
/// Larger writes to a pipe could interleave with another worker's.
const PIPE_BUF: usize = 4096;

#[derive(Clone)]
pub(super) enum Destination {
    Open(Arc<File>),
    /// Opened for each write, so it needs no reopening.
    ByPath,
    /// Each line is a message. As it may hold any byte, it is gathered with its length before it.
    Syslog(Arc<SyslogSender>),
}

pub(super) struct Sink {
    path: PathBuf,
    destination: RefCell<Destination>,
    lines: RefCell<Vec<u8>>,
    /// Lines that were gathered for a file that has since been rotated away.
    older: RefCell<VecDeque<(Destination, Vec<u8>)>>,
    gzip: Cell<Option<u32>>,
    /// A task is waiting to write, or writing.
    tended: Cell<bool>,
    urgent: Notify,
    written: Notify,
    /// Writes begun and writes ended.
    progress: Cell<(u64, u64)>,
}

impl Sink {
    pub(super) fn new(path: PathBuf, destination: Destination) -> Rc<Self> {
        Rc::new(Self {
            path,
            destination: RefCell::new(destination),
            lines: RefCell::default(),
            older: RefCell::default(),
            gzip: Cell::new(None),
            tended: Cell::new(false),
            urgent: Notify::new(),
            written: Notify::new(),
            progress: Cell::new((0, 0)),
        })
    }

    #[inline]
    pub(super) fn append(self: &Rc<Self>, log: &AccessLog, write: impl FnOnce(&mut Vec<u8>)) {
        let threshold = log.buffer.unwrap_or(GATHER_BYTES);
        let mut lines = self.lines.borrow_mut();
        if lines.len() >= threshold.saturating_add(MOST_WAITING) {
            return error_log::throttled!(
                Crit,
                "dropping lines: \"{}\" is not taking them",
                self.path.display()
            );
        }
        let is_syslog = matches!(log.path, LogPath::Syslog(_));
        if is_syslog {
            push_with_length(&mut lines, write)
        } else {
            write(&mut lines)
        }
        // Gathered datagrams would leave in a burst, which their receiver may drop.
        if lines.len() >= threshold || is_syslog {
            self.urgent.notify_one();
        }
        if !self.tended.replace(true) {
            self.gzip.set(log.gzip);
            let wait =
                if log.buffer.is_some() { log.flush.unwrap_or(Duration::MAX) } else { GATHER };
            tokio::task::spawn_local(self.clone().tend(wait));
        }
    }

    pub(super) fn switch(&self, destination: Destination) {
        let old = self.destination.replace(destination);
        let lines = self.lines.take();
        if !lines.is_empty() {
            self.older.borrow_mut().push_back((old, lines));
            self.urgent.notify_one();
        }
    }

    /// Resolves once every line so far has been written.
    pub(super) async fn flush(&self) {
        let waiting = self.older.borrow().len() + usize::from(!self.lines.borrow().is_empty());
        let goal = self.progress.get().0 + waiting as u64;
        while self.progress.get().1 < goal {
            self.urgent.notify_one();
            self.written.notified().await;
        }
    }

    /// Writes, one batch at a time and in order, until nothing is left.
    async fn tend(self: Rc<Self>, wait: Duration) {
        let mut spare = Vec::new();
        while !self.lines.borrow().is_empty() || !self.older.borrow().is_empty() {
            if self.older.borrow().is_empty() {
                let _ = tokio::time::timeout(wait, self.urgent.notified()).await;
            }
            let older = self.older.borrow_mut().pop_front();
            let (destination, lines) = older.unwrap_or_else(|| {
                (self.destination.borrow().clone(), self.lines.replace(std::mem::take(&mut spare)))
            });
            self.progress.update(|(begun, ended)| (begun + 1, ended));
            let (path, gzip) = (self.path.clone(), self.gzip.get());
            spare = file_io::offload(move || {
                if let Err(error) = write(&destination, &path, &lines, gzip) {
                    error_log::throttled!(Crit, "cannot write to \"{}\": {error}", path.display());
                }
                lines
            })
            .await;
            spare.clear();
            spare.shrink_to(2 * GATHER_BYTES);
            self.progress.update(|(begun, ended)| (begun, ended + 1));
            self.written.notify_waiters();
        }
        self.tended.set(false);
    }
}

fn push_with_length(lines: &mut Vec<u8>, write: impl FnOnce(&mut Vec<u8>)) {
    let start = lines.len();
    lines.extend(0usize.to_ne_bytes());
    let text_start = lines.len();
    write(lines);
    let length = lines.len() - text_start;
    lines[start..text_start].copy_from_slice(&length.to_ne_bytes());
}

/// A line that is refused does not keep the next from being tried.
fn send_each(sender: &SyslogSender, mut lines: &[u8]) -> io::Result<()> {
    let (header, mut outcome) = (sender.header(sender.settings.severity), Ok(()));
    while let Some((length, rest)) = lines.split_first_chunk() {
        let line;
        (line, lines) = rest.split_at(usize::from_ne_bytes(*length));
        outcome = outcome.and(sender.send(&header, line));
    }
    outcome
}

fn write(
    destination: &Destination,
    path: &Path,
    mut lines: &[u8],
    gzip: Option<u32>,
) -> io::Result<()> {
    let mut file = match destination {
        Destination::Open(file) => file.clone(),
        Destination::Syslog(sender) => return send_each(sender, lines),
        Destination::ByPath => Arc::new(File::options().append(true).create(true).open(path)?),
    };
    if let Some(level) = gzip {
        let mut encoder = GzEncoder::new(Vec::new(), Compression::new(level));
        encoder.write_all(lines)?;
        return file.write_all(&encoder.finish()?);
    }
    if lines.len() > PIPE_BUF && !file.metadata()?.is_file() {
        while lines.len() > PIPE_BUF {
            let end =
                memchr::memrchr(b'\n', &lines[..PIPE_BUF]).or_else(|| memchr::memchr(b'\n', lines));
            let (whole_lines, rest) = lines.split_at(end.map_or(lines.len(), |end| end + 1));
            file.write_all(whole_lines)?;
            lines = rest;
        }
    }
    file.write_all(lines)
}
