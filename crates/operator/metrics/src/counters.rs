//! The writing side: one worker's counters. Only its event loop may use them.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use cache_rules::{Reason, Status};

use crate::Table;
use crate::table::{BLOCK_WORDS, Block, CONNECTIONS, Kind};

/// Where each counter is in the block of a zone, an origin and the connections.
pub(crate) mod at {
    /// Two words per status: requests, then bytes.
    pub const STATUSES: usize = 0;
    pub const PURGES: usize = 16;
    pub const REASONS: usize = 17;

    pub const LATENCY_MICROS: usize = 0;
    pub const CLASSES: usize = 1;
    pub const ERRORS: usize = 8;
    pub const BUCKETS: usize = 16;
    pub const REDIRECTS: usize = 48;
    pub const RESUMES: usize = 52;

    pub const ACCEPTED: usize = 0;
    pub const HANDLED: usize = 1;
    pub const REQUESTS: usize = 2;
    /// From here on are gauges, which end with their process.
    pub const ACCEPTING: usize = 3;
    pub const ACTIVITIES: usize = 4;
}

const _: () =
    assert!(2 * Status::ALL.len() <= at::PURGES && at::REASONS + Reason::ALL.len() <= BLOCK_WORDS);

/// The upper bounds of the latency histogram. One more bucket takes the rest.
pub(crate) const BUCKET_MS: [u64; 14] =
    [1, 2, 5, 10, 25, 50, 100, 250, 500, 1000, 2500, 5000, 10_000, 30_000];

#[inline]
fn add(counter: &AtomicU64, amount: u64) {
    counter.store(counter.load(Relaxed).wrapping_add(amount), Relaxed);
}

/// A worker's row. Get each zone's and upstream's counters from it once, at start.
#[derive(Clone, Copy)]
pub struct Counters {
    table: Table<'static>,
    row: &'static [Block],
}

impl Counters {
    pub fn new(table: Table<'static>, slot: usize) -> Counters {
        let row = table.open_row(slot);
        table.release(slot);
        Counters { table, row }
    }

    pub fn zone(&self, name: &str) -> ZoneCounters {
        ZoneCounters(&self.row[self.table.enter(Kind::Zone, name)])
    }

    /// `name` is an upstream's name from the configuration, or [`OriginCounters::DYNAMIC`].
    pub fn origin(&self, name: &str) -> OriginCounters {
        OriginCounters(&self.row[self.table.enter(Kind::Origin, name)])
    }

    pub fn connections(&self) -> Connections {
        Connections(&self.row[CONNECTIONS])
    }
}

impl Table<'_> {
    /// Forgets the open connections of a process that has ended.
    pub fn release(self, slot: usize) {
        if let Some(row) = self.rows().nth(slot) {
            row[CONNECTIONS][at::ACCEPTING..].iter().for_each(|gauge| gauge.store(0, Relaxed));
        }
    }
}

#[derive(Clone, Copy)]
pub struct ZoneCounters(&'static Block);

impl ZoneCounters {
    /// Counts a client's request, once, with the body bytes that it was sent.
    #[inline]
    pub fn request(self, status: Status, reason: Option<Reason>, bytes: u64) {
        add(&self.0[at::STATUSES + 2 * status as usize], 1);
        add(&self.0[at::STATUSES + 2 * status as usize + 1], bytes);
        if let Some(reason) = reason {
            add(&self.0[at::REASONS + reason as usize], 1);
        }
    }

    /// Counts an acknowledged HTTP purge.
    pub fn purge(self) {
        add(&self.0[at::PURGES], 1);
    }
}

/// Why an attempt to get a response from an origin failed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum OriginError {
    /// Resolving, connecting, TLS, sending or receiving failed.
    Connection,
    Timeout,
    InvalidResponse,
    NoLiveServer,
}

impl OriginError {
    pub const ALL: [Self; 4] =
        [Self::Connection, Self::Timeout, Self::InvalidResponse, Self::NoLiveServer];

    pub fn as_str(self) -> &'static str {
        ["connection", "timeout", "invalid-response", "no-live-server"][self as usize]
    }
}

/// What became of a redirect under `proxy_follow_redirects`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RedirectOutcome {
    Followed,
    /// It may not be followed, and was passed on.
    Declined,
    /// It closed a loop, or was one too many.
    Endless,
}

impl RedirectOutcome {
    pub const ALL: [Self; 3] = [Self::Followed, Self::Declined, Self::Endless];

    pub fn as_str(self) -> &'static str {
        ["followed", "declined", "endless"][self as usize]
    }
}

/// What became of a request for the rest of a body.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ResumeOutcome {
    Resumed,
    Failed,
}

impl ResumeOutcome {
    pub const ALL: [Self; 2] = [Self::Resumed, Self::Failed];

    pub fn as_str(self) -> &'static str {
        ["resumed", "failed"][self as usize]
    }
}

#[derive(Clone, Copy)]
pub struct OriginCounters(&'static Block);

impl OriginCounters {
    /// The one name for all origins that a variable chooses, which keeps the labels bounded.
    pub const DYNAMIC: &'static str = "(dynamic)";

    /// Counts an attempt that got a response head, `latency` after it began.
    pub fn response(self, status: u16, latency: Duration) {
        let bucket = BUCKET_MS.partition_point(|bound| Duration::from_millis(*bound) < latency);
        add(&self.0[at::BUCKETS + bucket], 1);
        add(&self.0[at::LATENCY_MICROS], latency.as_micros() as u64);
        add(&self.0[at::CLASSES + usize::from(status / 100).clamp(1, 5) - 1], 1);
    }

    pub fn error(self, error: OriginError) {
        add(&self.0[at::ERRORS + error as usize], 1);
    }

    pub fn redirect(self, outcome: RedirectOutcome) {
        add(&self.0[at::REDIRECTS + outcome as usize], 1);
    }

    pub fn resume(self, outcome: ResumeOutcome) {
        add(&self.0[at::RESUMES + outcome as usize], 1);
    }
}

/// What an open client connection is doing, in the words of `stub_status`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Activity {
    Reading,
    Writing,
    Waiting,
}

#[derive(Clone, Copy)]
pub struct Connections(&'static Block);

impl Connections {
    /// Counts an accepted connection, which is not `handled` if it was shed at once.
    pub fn accepted(self, handled: bool) {
        add(&self.0[at::ACCEPTED], 1);
        add(&self.0[at::HANDLED], handled.into());
    }

    /// Says whether this worker takes new connections, for [`Table::fewest_connections`].
    pub fn set_accepting(self, accepting: bool) {
        self.0[at::ACCEPTING].store(accepting.into(), Relaxed);
    }

    #[inline]
    pub fn request(self) {
        add(&self.0[at::REQUESTS], 1);
    }

    #[inline]
    pub fn enter(self, activity: Activity) {
        add(&self.0[at::ACTIVITIES + activity as usize], 1);
    }

    #[inline]
    pub fn leave(self, activity: Activity) {
        add(&self.0[at::ACTIVITIES + activity as usize], 1_u64.wrapping_neg());
    }
}
