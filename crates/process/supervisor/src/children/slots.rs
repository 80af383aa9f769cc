use std::io;
use std::os::fd::OwnedFd;
use std::rc::Rc;

use nix::fcntl::{FcntlArg, fcntl};

/// Hands out slots that are unique across the masters of an upgrade.
///
/// Slot N is a lock on byte N of a memory file that only masters hold, so the kernel frees the
/// slots of a master that dies.
pub struct Slots(pub Rc<OwnedFd>);

impl Slots {
    /// How many children can be alive at once, those that are draining included.
    pub const COUNT: u16 = cache_index::MAX_SLOTS;

    pub fn new() -> io::Result<Self> {
        Ok(Self(Rc::new(shared_counters::memory_file("slots")?.into())))
    }

    /// The lowest slot that no other master holds. A process's own locks do not stop it, hence `in_use`.
    pub fn take(&self, in_use: impl Fn(u16) -> bool) -> Option<u16> {
        (0..Self::COUNT).find(|slot| !in_use(*slot) && self.set(*slot, libc::F_WRLCK))
    }

    pub fn release(&self, slot: u16) {
        self.set(slot, libc::F_UNLCK);
    }

    fn set(&self, slot: u16, kind: i32) -> bool {
        let lock = libc::flock {
            l_type: kind as _,
            l_whence: libc::SEEK_SET as _,
            l_start: slot.into(),
            l_len: 1,
            l_pid: 0,
        };
        fcntl(&*self.0, FcntlArg::F_SETLK(&lock)).is_ok()
    }
}
