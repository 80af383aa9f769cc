use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use serde::{Deserialize, Serialize};

/// What a process does.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Role {
    Master,
    Worker,
    Manager,
    Loader,
}

impl Role {
    pub const CHILDREN: [Role; 3] = [Role::Worker, Role::Manager, Role::Loader];
    const ALL: [Role; 4] = [Role::Master, Role::Worker, Role::Manager, Role::Loader];

    /// The word used in `status`, metrics and the journal.
    pub fn name(self) -> &'static str {
        &self.program()["cache-".len()..]
    }

    /// The executable's name.
    pub fn program(self) -> &'static str {
        match self {
            Role::Master => "cache-master",
            Role::Worker => "cache-worker",
            Role::Manager => "cache-manager",
            Role::Loader => "cache-loader",
        }
    }
}

/// One row of the process table.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Process {
    pub role: Role,
    pub pid: u32,
    /// Unix time, in seconds.
    pub started: u64,
    /// It is finishing its requests, and takes no new ones.
    pub draining: bool,
}

/// The process table and respawn counts, for display. The master writes it and never acts on it.
///
/// Words: one respawn count per role, then two per row. Row 0 is the master; a child has row `slot + 1`.
#[derive(Clone, Copy, Debug)]
pub struct Roster<'a> {
    respawns: &'a [AtomicU64],
    rows: &'a [[AtomicU64; 2]],
}

impl<'a> Roster<'a> {
    /// The region's name.
    pub const NAME: &'static str = "roster";

    /// The size of a roster for this many slots.
    pub const fn bytes(slots: usize) -> usize {
        (Role::ALL.len() + 2 * (slots + 1)) * size_of::<AtomicU64>()
    }

    pub fn new(words: &'a [AtomicU64]) -> Self {
        let (respawns, rows) = words.split_at(Role::ALL.len());
        Self { respawns, rows: rows.as_chunks().0 }
    }

    /// The master, then its children in slot order.
    pub fn processes(self) -> impl Iterator<Item = Process> + 'a {
        self.rows.iter().filter_map(|[identity, started]| {
            let identity = identity.load(Acquire);
            let role = *Role::ALL.get(usize::from((identity >> 32) as u8))?;
            let process = Process {
                role,
                pid: identity as u32,
                started: started.load(Relaxed),
                draining: identity >> 40 != 0,
            };
            (process.pid != 0).then_some(process)
        })
    }

    /// When the master started, in Unix seconds.
    pub fn started(self) -> u64 {
        self.rows[0][1].load(Relaxed)
    }

    /// How many children of this role died and were replaced.
    pub fn respawns(self, role: Role) -> u64 {
        self.respawns[role as usize].load(Relaxed)
    }

    pub fn count_respawn(self, role: Role) {
        self.respawns[role as usize].fetch_add(1, Relaxed);
    }

    pub fn set_master(self, process: Process) {
        self.set_row(0, Some(process));
    }

    pub fn set_child(self, slot: u16, process: Option<Process>) {
        self.set_row(usize::from(slot) + 1, process);
    }

    fn set_row(self, row: usize, process: Option<Process>) {
        let [identity, started] = &self.rows[row];
        let Some(process) = process else { return identity.store(0, Release) };
        started.store(process.started, Relaxed);
        identity.store(
            u64::from(process.pid)
                | (process.role as u64) << 32
                | u64::from(process.draining) << 40,
            Release,
        );
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Region;

    #[test]
    fn lists_what_was_written() {
        let region = Region::create(Roster::NAME, Roster::bytes(4)).unwrap();
        let roster = Roster::new(region.words());
        let master = Process { role: Role::Master, pid: 10, started: 1000, draining: false };
        let loader = Process { role: Role::Loader, pid: u32::MAX, started: 1001, draining: true };
        roster.set_master(master);
        roster.set_child(0, Some(loader));
        roster.set_child(3, Some(loader));
        roster.set_child(0, None);
        roster.count_respawn(Role::Loader);
        assert_eq!(roster.processes().collect::<Vec<_>>(), [master, loader]);
        assert_eq!(
            (roster.started(), roster.respawns(Role::Loader), roster.respawns(Role::Worker)),
            (1000, 1, 0)
        );
    }
}
