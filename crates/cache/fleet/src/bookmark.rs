//! The file that keeps a zone's [`Position`]: one line, written in place.
//!
//! ```text
//! CRC fleet VERSION STREAM SEQUENCE MARK IN_TOUCH
//! ```
//!
//! It is synced only when it names a stream for the first time. An older line only repeats purges.

use std::fs::File;
use std::io::{self, Read};
use std::os::unix::fs::{FileExt, OpenOptionsExt};
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use cache_disks::Disks;
use cache_index::{Disk, DiskState};
use rustix::fs::OFlags;

use crate::history::{Place, Position};

const NAME: &str = ".fleet";
const VERSION: &str = "1";
/// Every line is padded to this, so that one write replaces it.
const LEN: usize = 128;

/// A zone's bookmarks, one on each disk.
pub struct Bookmarks(pub Disks);

impl Bookmarks {
    fn on(&self, disk: Disk) -> Bookmark {
        Bookmark::new(self.0.directory(disk.id).root())
    }

    /// That of the first disk which is up and has one.
    pub fn read(&self) -> (Position, Option<SystemTime>) {
        let up = self.0.in_service().filter(|disk| disk.state() == DiskState::Up);
        let read = |disk: Disk| {
            let bookmark = self.on(disk);
            self.0.attempt(disk.id, move || bookmark.read()).ok()?
        };
        let first = up.filter_map(read).min_by_key(|(position, _)| *position == Position::New);
        first.unwrap_or((Position::Unknown, None))
    }

    pub fn write(
        &self,
        position: &Position,
        in_touch: SystemTime,
        sync: bool,
    ) -> Result<(), String> {
        let write = |disk: Disk| {
            let (bookmark, position) = (self.on(disk), position.clone());
            let written =
                self.0.attempt(disk.id, move || bookmark.write(&position, in_touch, sync));
            written
                .and_then(Option::transpose)
                .map(drop)
                .map_err(|error| format!("cannot write {:?}: {error}", self.on(disk).path))
        };
        self.0.in_service().map(write).fold(Ok(()), Result::and)
    }

    /// Whether the only one has been removed.
    pub fn is_lost(&self) -> bool {
        !self.0.are_several() && !self.on(self.0.zone.disk(0)).path.exists()
    }
}

struct Bookmark {
    path: PathBuf,
}

impl Bookmark {
    pub fn new(cache_directory: &Path) -> Self {
        Self { path: cache_directory.join(NAME) }
    }

    /// Also returns when the zone last had every purge, if that is known.
    pub fn read(&self) -> (Position, Option<SystemTime>) {
        let mut text = String::new();
        let read =
            self.open(false).and_then(|file| file.take(LEN as u64).read_to_string(&mut text));
        match read {
            Ok(0) => (Position::New, None),
            Err(error) if error.kind() == io::ErrorKind::NotFound => (Position::New, None),
            _ => parse(&text).unwrap_or((Position::Unknown, None)),
        }
    }

    pub fn write(&self, position: &Position, in_touch: SystemTime, sync: bool) -> io::Result<()> {
        let (stream, sequence, mark) = match position {
            Position::New | Position::Unknown => return Ok(()),
            Position::Waiting => ("-", 0, 0),
            Position::At(place) => (place.stream.as_str(), place.sequence, place.mark.unwrap_or(0)),
        };
        let seconds = in_touch.duration_since(UNIX_EPOCH).unwrap_or_default().as_secs();
        let line = format!("fleet {VERSION} {stream} {sequence} {mark} {seconds}");
        let line = format!("{:08x} {line}", crc32fast::hash(line.as_bytes()));
        let file = self.open(true)?;
        file.write_all_at(format!("{line:0$}\n", LEN - 1).as_bytes(), 0)?;
        if sync {
            file.sync_all()?;
            // Not every file system can.
            let _ = File::open(self.path.with_file_name(".")).and_then(|parent| parent.sync_all());
        }
        Ok(())
    }

    /// Locked, as two managers overlap in a reload.
    fn open(&self, write: bool) -> io::Result<File> {
        let flags = (OFlags::NOFOLLOW | OFlags::NONBLOCK).bits() as i32;
        let mut options = File::options();
        options.read(true).write(write).create(write).mode(0o600).custom_flags(flags);
        let file = options.open(&self.path)?;
        file.lock()?;
        Ok(file)
    }
}

fn parse(text: &str) -> Option<(Position, Option<SystemTime>)> {
    let (crc, line) = text.trim_end().split_once(' ')?;
    if u32::from_str_radix(crc, 16).ok()? != crc32fast::hash(line.as_bytes()) {
        return None;
    }
    let words: Vec<_> = line.split(' ').collect();
    let ["fleet", VERSION, stream, sequence, mark, seconds] = words[..] else { return None };
    let mark = Some(mark.parse().ok()?).filter(|mark| *mark != 0);
    let position = match stream {
        "-" => Position::Waiting,
        _ => Position::At(Place { stream: stream.into(), sequence: sequence.parse().ok()?, mark }),
    };
    Some((position, UNIX_EPOCH.checked_add(Duration::from_secs(seconds.parse().ok()?))))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_reads_what_was_written_and_any_damage_as_unknown() {
        let directory = tempfile::tempdir().unwrap();
        let bookmark = Bookmark::new(directory.path());
        assert_eq!(bookmark.read(), (Position::New, None));
        let time = UNIX_EPOCH + Duration::from_secs(1 << 32);
        let longest = Place { stream: "f".repeat(32), sequence: u64::MAX, mark: Some(u64::MAX) };
        for position in [Position::At(longest), Position::Waiting] {
            bookmark.write(&position, time, false).unwrap();
            assert_eq!(bookmark.read(), (position, Some(time)));
        }
        let sound = std::fs::read(&bookmark.path).unwrap();
        for at in 0..LEN {
            let mut damaged = sound.clone();
            damaged[at] ^= 0x10;
            std::fs::write(&bookmark.path, damaged).unwrap();
            assert_eq!(bookmark.read().0, Position::Unknown, "{at}");
        }
    }
}
