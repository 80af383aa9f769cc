//! Work on a disk that may hang, for a thread that must go on if it does.

use std::io;
use std::time::Duration;

use cache_files::PATIENCE;
use cache_index::{DiskId, Key};
use host::Task;

use crate::disks::Disks;

const GLANCE: Duration = Duration::from_millis(50);

pub struct Attempt<'a, T> {
    disks: &'a Disks,
    disk: DiskId,
    task: Task<Option<T>>,
}

impl Disks {
    /// Starts `work` in a thread of its own, if `disk` is there.
    pub fn start<T: Send + 'static>(
        &self,
        disk: DiskId,
        work: impl FnOnce() -> T + Send + 'static,
    ) -> io::Result<Attempt<'_, T>> {
        let disks = self.clone();
        let task =
            Task::start(move || disks.confirm(disk).then(work).filter(|_| disks.confirm(disk)))?;
        Ok(Attempt { disks: self, disk, task })
    }

    /// The result of `work`, or `None` if `disk` is out of service by then.
    pub fn attempt<T: Send + 'static>(
        &self,
        disk: DiskId,
        work: impl FnOnce() -> T + Send + 'static,
    ) -> io::Result<Option<T>> {
        if !self.are_several() {
            return Ok(Some(work()));
        }
        Ok(if self.zone.disk(disk).is_out() { None } else { self.start(disk, work)?.finish() })
    }

    /// Deletes the file of `key`, whose name the caller holds, from any disk but the one it is `at`.
    pub fn unlink_elsewhere(&self, key: &Key, at: Option<DiskId>) -> io::Result<()> {
        for disk in self.candidates(key).into_iter().filter(|&disk| Some(disk) != at) {
            let (disks, key) = (self.clone(), *key);
            self.attempt(disk, move || disks.unlink(disk, &key))?.transpose()?;
        }
        Ok(())
    }

    /// Waits for `task` for as long as `disk` is in service, and takes it out if that is too long.
    pub fn await_task<T: Send + 'static>(&self, disk: DiskId, task: &Task<T>) -> Option<T> {
        // Counted and not timed, as a process that was stopped has not been waiting.
        for _ in 0..PATIENCE.as_millis() / GLANCE.as_millis() {
            let result = task.wait(GLANCE);
            if result.is_some() || self.zone.disk(disk).is_out() {
                return result;
            }
        }
        self.take_out(disk, format_args!("it has not answered for {} s", PATIENCE.as_secs()));
        None
    }
}

impl<T: Send + 'static> Attempt<'_, T> {
    pub fn finish(self) -> Option<T> {
        self.disks.await_task(self.disk, &self.task)?
    }
}
