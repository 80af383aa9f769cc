//! Reading a cache file, for those who may block.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::path::Path;

use rustix::fs::{Mode, OFlags};

use crate::{Body, Checksum, Damage, FIRST_READ, Prefix, ReadError};

/// Opens a file for reading. A symlink is refused, and a FIFO does not make it wait.
pub fn open_entry(path: &Path) -> io::Result<File> {
    let flags = OFlags::NOFOLLOW | OFlags::NONBLOCK | OFlags::CLOEXEC;
    Ok(rustix::fs::open(path, flags, Mode::empty())?.into())
}

/// Reads and parses the start of a file, using `buffer` for its bytes.
pub fn read_prefix<'a>(file: &File, buffer: &'a mut Vec<u8>) -> Result<Prefix<'a>, ReadError> {
    read_start(file, buffer, FIRST_READ)?;
    if buffer.len() == FIRST_READ
        && let Err(Damage::TooSmall { needed }) = Prefix::parse(buffer)
    {
        read_start(file, buffer, needed)?;
    }
    Ok(Prefix::parse(buffer)?)
}

fn read_start(file: &File, buffer: &mut Vec<u8>, len: usize) -> io::Result<()> {
    host::access_disk(host::Access::Read)?;
    buffer.resize(len, 0);
    let read = file.read_at(buffer, 0)?;
    buffer.truncate(read);
    Ok(())
}

/// Reads the body to the end of the file and compares it with its record.
pub fn verify_body(file: &File, body_start: u64, expected: Body) -> Result<(), ReadError> {
    const MAX_PIECE: u64 = 256 * 1024;

    let mut piece = vec![0; expected.len.clamp(1, MAX_PIECE) as usize];
    let mut sum = Checksum::default();
    let mut offset = body_start;
    while let read @ 1.. = file.read_at(&mut piece, offset)? {
        sum.update(&piece[..read]);
        offset += read as u64;
    }
    match sum.body() {
        found if found == expected => Ok(()),
        found if found.len == expected.len => Err(Damage::Checksum.into()),
        found => Err(Damage::Length { expected: expected.len, found: found.len }.into()),
    }
}
