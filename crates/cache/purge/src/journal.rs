//! The file that keeps the pending rules. Everything here blocks.
//!
//! Writers take an exclusive `flock`, which dies with its holder. Readers take none: lines are only
//! appended, an unfinished last line is ignored, and retiring replaces the file by rename.

use std::fs::{DirBuilder, File};
use std::io::{self, Read, Seek, SeekFrom};
use std::os::unix::fs::{DirBuilderExt, FileExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::SeqCst;

use host::Access;
use rustix::fs::{AtFlags, Mode, OFlags};

use crate::line::{self, Heading, Line, MAX_LINE_LEN};
use crate::{MAX_TEXT_LEN, Rule, Target};

/// The journal's name in its cache directory.
pub const JOURNAL_NAME: &str = ".purges";
/// How much of the end of the file to search first for the last line.
const USUAL_LINE_LEN: usize = 1024;

#[derive(Debug, thiserror::Error)]
#[error("purge journal \"{}\": {cause}", path.display())]
pub struct JournalError {
    path: PathBuf,
    pub(crate) cause: io::Error,
}

/// The journal of one cache directory. The file is made by the first purge.
#[derive(Clone, Debug)]
pub struct Journal {
    directory: PathBuf,
    name: &'static str,
    /// A file this long takes no more.
    max_len: u64,
}

/// How far a reader has come.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Cursor {
    pub heading: Heading,
    pub newest: u64,
    offset: u64,
}

/// What a reader has not seen yet.
#[derive(Debug, Default)]
pub(crate) struct News<C = Cursor> {
    pub cursor: C,
    pub rules: Vec<(u64, Rule)>,
    /// The file was replaced, and `rules` are all there are.
    pub afresh: bool,
}

/// Rules that are in the file, and may not be on the disk yet.
struct Written {
    directory: File,
    file: File,
    stamp: u64,
    is_first: bool,
}

impl Written {
    fn sync(self) -> io::Result<u64> {
        host::access_disk(Access::Sync)?;
        self.file.sync_data()?;
        if self.is_first {
            sync_names(&self.directory)?;
        }
        Ok(self.stamp)
    }
}

/// The time in Unix nanoseconds.
pub(crate) fn now() -> u64 {
    host::unix_time().as_nanos() as u64
}

impl Journal {
    pub fn new(cache_directory: &Path) -> Journal {
        Journal::named(cache_directory, JOURNAL_NAME, u64::MAX)
    }

    pub(crate) fn named(cache_directory: &Path, name: &'static str, max_len: u64) -> Journal {
        Journal { directory: cache_directory.to_owned(), name, max_len }
    }

    /// Its twin in another directory.
    pub(crate) fn at(&self, directory: &Path) -> Journal {
        Journal { directory: directory.to_owned(), ..*self }
    }

    pub(crate) fn path(&self) -> PathBuf {
        self.directory.join(self.name)
    }

    /// Makes the rules durable, then raises the zone's purge word to their stamp, which it returns.
    /// From then on they hold in every process.
    pub fn append(&self, rules: &[Rule], word: &AtomicU64) -> Result<u64, JournalError> {
        let synced = self.write(rules, word.load(SeqCst), now()).and_then(Written::sync);
        let stamp = synced.map_err(|cause| self.error(cause))?;
        word.fetch_max(stamp, SeqCst);
        Ok(stamp)
    }

    /// Puts the rules in force at once. They must not be acknowledged before [`sync`](Self::sync).
    pub fn append_unsynced(&self, rules: &[Rule], word: &AtomicU64) -> Result<(), JournalError> {
        word.fetch_max(self.append_at(rules, word.load(SeqCst), now())?, SeqCst);
        Ok(())
    }

    /// Writes rules that were made at `time`, and returns the stamp of the last.
    pub(crate) fn append_at(
        &self,
        rules: &[Rule],
        word: u64,
        time: u64,
    ) -> Result<u64, JournalError> {
        let written = self.write(rules, word, time).and_then(|written| {
            // Only this writer knows that the file's name is new.
            if written.is_first { written.sync() } else { Ok(written.stamp) }
        });
        written.map_err(|cause| self.error(cause))
    }

    /// Makes all that has been appended durable.
    pub fn sync(&self) -> Result<(), JournalError> {
        self.try_sync().map_err(|cause| self.error(cause))
    }

    /// The pending rules, with their stamps, oldest first.
    pub fn pending(&self) -> Result<Vec<(u64, Rule)>, JournalError> {
        Ok(self.read(Cursor::default())?.rules)
    }

    pub(crate) fn read(&self, cursor: Cursor) -> Result<News, JournalError> {
        let opened = host::access_disk(Access::Read)
            .and_then(|()| self.open_directory())
            .and_then(|directory| open(&directory, self.name, OFlags::RDONLY));
        match opened {
            Err(cause) if cause.kind() == io::ErrorKind::NotFound => {
                Ok(News { cursor, ..News::default() })
            }
            opened => {
                opened.and_then(|file| read(&file, cursor)).map_err(|cause| self.error(cause))
            }
        }
    }

    /// Makes the cache directory if it is missing. If that fails, so does the next append.
    pub fn restore_directory(&self) {
        let _ = DirBuilder::new().recursive(true).mode(0o700).create(&self.directory);
    }

    /// Drops the rules up to `stamp`.
    pub(crate) fn retire(&self, stamp: u64) -> Result<(), JournalError> {
        self.rewrite(stamp, Vec::new()).map_err(|cause| self.error(cause))
    }

    /// Adds rules from other journals, with the stamps that they have there.
    pub(crate) fn merge(&self, others: Vec<(u64, Rule)>) -> Result<(), JournalError> {
        self.rewrite(0, others).map_err(|cause| self.error(cause))
    }

    fn try_sync(&self) -> io::Result<()> {
        host::access_disk(Access::Sync)?;
        let file = match self.open_directory().and_then(|it| open(&it, self.name, OFlags::RDONLY)) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(()),
            file => file?,
        };
        // A retirement that has just carried the rules over holds the lock until they are durable.
        file.lock_shared()?;
        file.unlock()?;
        file.sync_data()
    }

    fn write(&self, rules: &[Rule], word: u64, time: u64) -> io::Result<Written> {
        if rules.iter().any(|rule| rule.target.text().len() > MAX_TEXT_LEN) {
            return Err(io::Error::other(format!(
                "a key, prefix or tag is longer than {MAX_TEXT_LEN} bytes"
            )));
        }
        host::access_disk(Access::Write)?;
        let directory = self.open_directory()?;
        let file = lock(&directory, self.name)?;
        if file.metadata()?.len() >= self.max_len {
            return Err(io::Error::other(format!("it is full, at {} MiB", self.max_len >> 20)));
        }
        heading(&file)?;
        let (end, newest) = find_end(&file)?;
        let mut text = Vec::new();
        if end == 0 {
            line::push_heading(&mut text, Heading { epoch: fastrand::u64(1..), retired: word });
        }
        let mut stamp = time.max(newest).max(word);
        for rule in rules {
            stamp = stamp.saturating_add(1);
            line::push_rule(&mut text, stamp, rule);
        }
        file.write_all_at(&text, end)?;
        // Released before the sync, so that purges which arrive together wait for the disk together.
        file.unlock()?;
        Ok(Written { directory, file, stamp, is_first: end == 0 })
    }

    fn rewrite(&self, stamp: u64, others: Vec<(u64, Rule)>) -> io::Result<()> {
        host::access_disk(Access::Write)?;
        let directory = self.open_directory()?;
        let old = lock(&directory, self.name)?;
        let News { cursor, mut rules, .. } = read(&old, Cursor::default())?;
        let mut text = Vec::new();
        let retired = stamp.max(cursor.heading.retired);
        line::push_heading(&mut text, Heading { epoch: fastrand::u64(1..), retired });
        rules.retain(|(stamp, _)| *stamp > retired);
        rules.extend(others);
        rules.sort_by_key(|(stamp, _)| *stamp);
        rules.dedup();
        for (stamp, rule) in &rules {
            line::push_rule(&mut text, *stamp, rule);
        }
        let next_name = format!("{}.new", self.name);
        let _ = rustix::fs::unlinkat(&directory, &next_name, AtFlags::empty());
        let new = create(&directory, &next_name)?;
        // Locked until its name is durable: a purge appended to it must not be lost with the rename.
        new.lock()?;
        new.write_all_at(&text, 0)?;
        new.sync_data()?;
        rustix::fs::renameat(&directory, &next_name, &directory, self.name)?;
        sync_names(&directory)
    }

    fn open_directory(&self) -> io::Result<File> {
        Ok(rustix::fs::open(&self.directory, OFlags::DIRECTORY | OFlags::CLOEXEC, Mode::empty())?
            .into())
    }

    pub(crate) fn error(&self, cause: io::Error) -> JournalError {
        JournalError { path: self.path(), cause }
    }
}

/// Opens a plain file. Root writes here too, so a link to a file elsewhere is refused.
fn open(directory: &File, name: &str, access: OFlags) -> io::Result<File> {
    let flags = access | OFlags::NOFOLLOW | OFlags::NONBLOCK | OFlags::CLOEXEC;
    let file = File::from(rustix::fs::openat(directory, name, flags, Mode::RUSR | Mode::WUSR)?);
    let metadata = file.metadata()?;
    if !metadata.is_file() || (access != OFlags::RDONLY && metadata.nlink() > 1) {
        return Err(io::Error::other("it is not a plain file with one name"));
    }
    Ok(file)
}

/// Creates a file that belongs to the directory's owner, so that workers can use one that root made.
fn create(directory: &File, name: &str) -> io::Result<File> {
    let file = open(directory, name, OFlags::RDWR | OFlags::CREATE | OFlags::EXCL)?;
    if rustix::process::geteuid().is_root() {
        let owner = directory.metadata()?;
        std::os::unix::fs::fchown(&file, Some(owner.uid()), Some(owner.gid()))?;
    }
    Ok(file)
}

/// Opens or creates the journal, and locks it.
fn lock(directory: &File, name: &str) -> io::Result<File> {
    loop {
        let file = match open(directory, name, OFlags::RDWR) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => create(directory, name),
            opened => opened,
        };
        let file = match file {
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => continue,
            file => file?,
        };
        file.lock()?;
        // It may have been replaced while we waited.
        let named = rustix::fs::statat(directory, name, AtFlags::SYMLINK_NOFOLLOW);
        let ours = file.metadata()?.ino();
        if named.is_ok_and(|named| named.st_ino == ours) {
            return Ok(file);
        }
    }
}

/// Some network and FUSE file systems cannot sync a directory, and offer nothing in its place.
fn sync_names(directory: &File) -> io::Result<()> {
    use io::ErrorKind::{InvalidInput, PermissionDenied, Unsupported};
    match directory.sync_all() {
        Err(error) if matches!(error.kind(), InvalidInput | PermissionDenied | Unsupported) => {
            Ok(())
        }
        outcome => outcome,
    }
}

/// The first line and its length. A damaged one loses no rule, and reads as the default.
fn heading(file: &File) -> io::Result<(Heading, u64)> {
    let mut start = [0; 128];
    let len = file.read_at(&mut start, 0)?;
    let Some(end) = memchr::memchr(b'\n', &start[..len]) else { return Ok(Default::default()) };
    match Line::parse(&start[..end]) {
        Line::Heading(heading) => Ok((heading, end as u64 + 1)),
        Line::UnknownVersion(version) => Err(io::Error::other(format!(
            "it has version {version}, and this program reads version {}",
            line::VERSION
        ))),
        Line::Rule(..) | Line::Damaged => Ok(Default::default()),
    }
}

fn read(mut file: &File, before: Cursor) -> io::Result<News> {
    let (heading, first_rule) = heading(file)?;
    let afresh = heading != before.heading || heading.epoch == 0;
    let mut cursor = if afresh {
        Cursor { heading, newest: heading.retired, offset: first_rule }
    } else {
        before
    };
    let mut text = Vec::new();
    file.seek(SeekFrom::Start(cursor.offset))?;
    file.read_to_end(&mut text)?;

    let mut rules = Vec::new();
    for line in
        text.split_inclusive(|byte| *byte == b'\n').filter_map(|line| line.strip_suffix(b"\n"))
    {
        let (stamp, rule) = match Line::parse(line) {
            Line::Rule(stamp, rule) => (stamp, rule),
            // What this line purged is unknown, so everything fetched before it has to go.
            _ => (cursor.newest.saturating_add(1), Rule { target: Target::All, soft: false }),
        };
        cursor.offset += line.len() as u64 + 1;
        cursor.newest = cursor.newest.max(stamp);
        rules.push((stamp, rule));
    }
    Ok(News { cursor, rules, afresh })
}

/// Where the next line goes, and the newest stamp. Cuts off what a dead writer left unfinished.
fn find_end(file: &File) -> io::Result<(u64, u64)> {
    let len = file.metadata()?.len();
    for reach in [USUAL_LINE_LEN, MAX_LINE_LEN + 1] {
        let mut tail = vec![0; len.min(reach as u64) as usize];
        file.read_exact_at(&mut tail, len.saturating_sub(reach as u64))?;
        let last =
            tail.strip_suffix(b"\n").and_then(|tail| tail.rsplit(|byte| *byte == b'\n').next());
        match last.map(Line::parse) {
            Some(Line::Rule(stamp, _) | Line::Heading(Heading { retired: stamp, .. })) => {
                return Ok((len, stamp));
            }
            Some(_) => {}
            None => break,
        }
    }
    let cursor = read(file, Cursor::default())?.cursor;
    file.set_len(cursor.offset)?;
    Ok((cursor.offset, cursor.newest))
}
