//! The cache files that a worker has open, which take room on the disk even once they are deleted.
//!
//! A long file is pinned in the zone from the moment it is opened. A short one is usually closed
//! again at once, so it is pinned only if a sweep finds it being sent.

use std::cell::{Cell, RefCell};
use std::fs::File;
use std::rc::{Rc, Weak};
use std::sync::Arc;

use cache_index::{Claim, DiskId, Key, Pinned, Time, Zone};
use file_io::{SharedFile, WeakFile};

pub(crate) struct OpenFiles {
    slot: u16,
    all: RefCell<Vec<(WeakFile, Weak<Hold>)>>,
}

/// Lives as long as its file is open.
struct Hold {
    zone: &'static Zone,
    disk: DiskId,
    slot: u16,
    name: Key,
    /// What the file was when it was opened.
    which: Pinned,
    is_long: bool,
    /// `None` only while it is dropped.
    file: Option<Arc<File>>,
    pin: Cell<Option<Claim>>,
    /// What the pin says.
    is_sending: Cell<bool>,
    /// The hot tier has said, in this sweep, that one of its holders is the tier itself.
    is_kept: Cell<bool>,
}

impl OpenFiles {
    pub fn new(slot: u16) -> Self {
        Self { slot, all: RefCell::default() }
    }

    /// If a long file cannot be pinned now, each sweep tries again.
    pub fn track(
        &self,
        zone: &'static Zone,
        disk: DiskId,
        file: &SharedFile,
        name: Key,
        which: Pinned,
        length: Option<u64>,
    ) {
        let is_long = length.unwrap_or(u64::MAX) >= zone.disk(disk).limits().pinned_from();
        let pin = is_long.then(|| zone.pin(&name, which, self.slot, Time::now())).flatten();
        let hold = Rc::new(Hold {
            zone,
            disk,
            slot: self.slot,
            name,
            which,
            is_long,
            file: Some(file.handle().clone()),
            pin: Cell::new(pin),
            is_sending: Cell::new(true),
            is_kept: Cell::new(false),
        });
        if is_long && pin.is_none() {
            hold.pin.set(hold.pin_late());
        }
        let weak = Rc::downgrade(&hold);
        self.all.borrow_mut().push((file.guard(hold), weak));
    }

    /// Brings the pins in line with what is being sent. True if any file is open.
    pub fn sweep(&self) -> bool {
        let mut all = self.all.borrow_mut();
        all.retain(|(file, hold)| {
            let is_sent = |hold: &Hold| file.holders() > usize::from(hold.is_kept.take());
            hold.upgrade().inspect(|hold| hold.set_sending(is_sent(hold))).is_some()
        });
        !all.is_empty()
    }
}

/// Whether the hot tier may keep `file` open. A long one needs its pin, which others may need more.
pub(crate) fn may_keep(file: &SharedFile) -> bool {
    let is_affordable = |hold: &Hold| hold.pin.get().is_some() && hold.zone.has_pins_to_spare();
    file.guarded_by().is_none_or(|hold: &Hold| !hold.is_long || is_affordable(hold))
}

/// The hot tier has taken `file`, so its being open no longer shows that it is being sent.
pub(crate) fn keep(file: &SharedFile) {
    file.guarded_by::<Hold>().inspect(|hold| hold.set_sending(false));
}

pub(crate) fn note_kept(file: &SharedFile) {
    file.guarded_by::<Hold>().inspect(|hold| hold.is_kept.set(true));
}

/// Keeps the entry of `file` from eviction, without waiting for a sweep to see that it is being sent.
pub(crate) fn begin_sending(file: &SharedFile) {
    file.guarded_by::<Hold>().inspect(|hold| hold.set_sending(true));
}

impl Hold {
    fn set_sending(&self, sending: bool) {
        let was_sending = self.is_sending.replace(sending);
        match self.pin.get() {
            None if sending => self.pin.set(self.pin_late()),
            Some(pin) if !sending && !self.is_long => {
                self.zone.unpin(pin, was_sending);
                self.pin.set(None);
            }
            Some(pin) if sending != was_sending => self.zone.set_sending(pin, sending),
            Some(_) | None => {}
        }
        self.pin.get().inspect(|&pin| self.zone.presume_deleted(pin));
    }

    /// The file may since have been published, renewed or deleted.
    fn pin_late(&self) -> Option<Claim> {
        let pin = |which| self.zone.pin(&self.name, which, self.slot, Time::now());
        pin(self.which).or_else(|| {
            // In this order, a file that still has a name is that of the entry.
            let entry = self.zone.peek(&self.name);
            let file = self.file.as_ref().filter(|_| !self.zone.disk(self.disk).is_remote())?;
            let stat = rustix::fs::fstat(file).ok()?;
            let deleted = Pinned::Deleted(self.disk, stat.st_blocks as u64 * 512);
            pin(if stat.st_nlink == 0 { deleted } else { Pinned::Entry(entry?) })
        })
    }
}

impl Drop for Hold {
    fn drop(&mut self) {
        let (zone, pin, sending) = (self.zone, self.pin.get(), self.is_sending.get());
        let may_be_deleted = match (pin, self.which) {
            (Some(pin), _) => zone.is_deleted(pin),
            (None, Pinned::Entry(entry)) => !zone.is_current(entry),
            (None, _) => false,
        };
        let file = self.file.take();
        let close = move || {
            drop(file);
            pin.inspect(|&pin| zone.unpin(pin, sending));
        };
        // The last close of a deleted file frees its blocks, which can take a while.
        if may_be_deleted || zone.disk(self.disk).is_remote() {
            file_io::in_background(close)
        } else {
            close()
        }
    }
}
