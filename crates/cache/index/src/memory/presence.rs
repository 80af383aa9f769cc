//! Which processes are alive.
//!
//! Each process draws a number from the zone and holds a POSIX lock on that byte of the file. The
//! kernel drops the lock however the process ends. Unlike a pid, the number is not reused, and it
//! means the same in every pid namespace.

use std::fs::File;
use std::io;

use nix::fcntl::{FcntlArg, fcntl};

use super::Cell32;

/// Process numbers run from 1 to this. A lock word has uses for the values above.
pub(super) const LAST_PROCESS: u32 = (1 << 30) - 1;

pub(crate) struct Presence {
    process: u32,
    /// None when no other process can see the memory.
    file: Option<File>,
}

impl Presence {
    pub fn announce(file: File, last_process: &Cell32) -> io::Result<Presence> {
        let process = last_process.increment() % LAST_PROCESS + 1;
        fcntl(&file, FcntlArg::F_SETLK(&byte_range(process, 1)))?;
        Ok(Presence { process, file: Some(file) })
    }

    /// As `announce`, for an open file that no other process shares. The lock is then the open
    /// file's and not the process's, so one process can stand for several.
    pub fn announce_unshared(file: File, last_process: &Cell32) -> io::Result<Presence> {
        let process = last_process.increment() % LAST_PROCESS + 1;
        fcntl(&file, FcntlArg::F_OFD_SETLK(&byte_range(process, 1)))?;
        Ok(Presence { process, file: Some(file) })
    }

    pub fn alone() -> Presence {
        Presence { process: LAST_PROCESS + 1, file: None }
    }

    #[inline]
    pub fn process(&self) -> u32 {
        self.process
    }

    pub fn is_alive(&self, process: u32) -> bool {
        process == self.process
            || self.file.as_ref().is_some_and(|file| is_locked(file, process, 1))
    }

    /// Whether any process has the zone in `file` attached.
    pub fn anyone_uses(file: &File) -> bool {
        is_locked(file, 1, LAST_PROCESS)
    }

    /// Takes a new identity, as a respawned process would.
    #[cfg(test)]
    pub fn respawn(&mut self) {
        self.process = self.process % LAST_PROCESS + 2;
    }
}

fn is_locked(file: &File, start: u32, length: u32) -> bool {
    let mut range = byte_range(start, length);
    // If the kernel will not say, nothing may be taken from the owner.
    fcntl(file, FcntlArg::F_OFD_GETLK(&mut range)).is_err()
        || range.l_type != libc::F_UNLCK as libc::c_short
}

fn byte_range(start: u32, length: u32) -> libc::flock {
    libc::flock {
        l_type: libc::F_WRLCK as libc::c_short,
        l_whence: libc::SEEK_SET as libc::c_short,
        l_start: start as libc::off_t,
        l_len: length as libc::off_t,
        l_pid: 0,
    }
}
