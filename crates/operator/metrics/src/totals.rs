//! The reading side: counters added up over all workers, past and present.

use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use cache_rules::{Reason, Status};

use crate::counters::{BUCKET_MS, at};
use crate::table::{BLOCK_WORDS, Block, CONNECTIONS, Kind};
use crate::{Activity, OriginError, RedirectOutcome, ResumeOutcome, Table};

const ACTIVITIES: [Activity; 3] = [Activity::Reading, Activity::Writing, Activity::Waiting];

impl Table<'_> {
    pub fn zone(self, name: &str) -> ZoneTotals {
        ZoneTotals(self.sum(self.find(Kind::Zone, name)))
    }

    pub fn origin(self, name: &str) -> OriginTotals {
        OriginTotals(self.sum(self.find(Kind::Origin, name)))
    }

    /// The open connections of the least busy worker that takes new ones.
    pub fn fewest_connections(self) -> Option<u64> {
        let accepting = self
            .rows()
            .map(|row| &row[CONNECTIONS])
            .filter(|block| block[at::ACCEPTING].load(Relaxed) != 0);
        let open = |block: &Block| {
            ACTIVITIES
                .iter()
                .map(|activity| block[at::ACTIVITIES + *activity as usize].load(Relaxed))
                .fold(0, u64::wrapping_add)
        };
        accepting.map(open).min()
    }

    pub fn connections(self) -> ConnectionTotals {
        let sums = self.sum(Some(CONNECTIONS));
        let open = |activity: Activity| sums[at::ACTIVITIES + activity as usize];
        ConnectionTotals {
            accepted: sums[at::ACCEPTED],
            handled: sums[at::HANDLED],
            requests: sums[at::REQUESTS],
            reading: open(Activity::Reading),
            writing: open(Activity::Writing),
            waiting: open(Activity::Waiting),
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct ZoneTotals([u64; BLOCK_WORDS]);

impl ZoneTotals {
    pub fn requests(&self, status: Status) -> u64 {
        self.0[at::STATUSES + 2 * status as usize]
    }

    pub fn bytes(&self, status: Status) -> u64 {
        self.0[at::STATUSES + 2 * status as usize + 1]
    }

    pub fn reason(&self, reason: Reason) -> u64 {
        self.0[at::REASONS + reason as usize]
    }

    pub fn purges(&self) -> u64 {
        self.0[at::PURGES]
    }

    pub fn all_requests(&self) -> u64 {
        total(|_| true, |status| self.requests(status))
    }

    /// The requests whose body came from the cache.
    pub fn hits(&self) -> u64 {
        total(Status::is_from_cache, |status| self.requests(status))
    }

    /// [`hits`](Self::hits) as a share of all requests, once there has been one.
    pub fn hit_ratio(&self) -> Option<f64> {
        (self.all_requests() > 0).then(|| self.hits() as f64 / self.all_requests() as f64)
    }
}

fn total(wanted: impl Fn(Status) -> bool, count: impl Fn(Status) -> u64) -> u64 {
    Status::ALL
        .iter()
        .copied()
        .filter(|status| wanted(*status))
        .map(count)
        .fold(0, u64::wrapping_add)
}

#[derive(Clone, Copy, Debug)]
pub struct OriginTotals([u64; BLOCK_WORDS]);

impl OriginTotals {
    /// Responses by status class, from `1xx` to `5xx`.
    pub fn responses(&self) -> impl Iterator<Item = (&'static str, u64)> {
        ["1xx", "2xx", "3xx", "4xx", "5xx"].into_iter().zip(self.0[at::CLASSES..].iter().copied())
    }

    pub fn errors(&self, error: OriginError) -> u64 {
        self.0[at::ERRORS + error as usize]
    }

    pub fn redirects(&self) -> [(&'static str, u64); 3] {
        RedirectOutcome::ALL.map(|it| (it.as_str(), self.0[at::REDIRECTS + it as usize]))
    }

    pub fn resumes(&self) -> [(&'static str, u64); 2] {
        ResumeOutcome::ALL.map(|it| (it.as_str(), self.0[at::RESUMES + it as usize]))
    }

    /// Whether any redirect has been judged, or the rest of any body asked for.
    pub fn has_detours(&self) -> bool {
        self.redirects().iter().chain(&self.resumes()).any(|(_, count)| *count > 0)
    }

    pub fn latency_sum(&self) -> Duration {
        Duration::from_micros(self.0[at::LATENCY_MICROS])
    }

    /// Each bucket's upper bound in seconds, and its own count. The last bound is `f64::MAX`.
    pub fn latency_buckets(&self) -> impl Iterator<Item = (f64, u64)> {
        let bounds = BUCKET_MS.into_iter().map(|ms| ms as f64 / 1000.0).chain([f64::MAX]);
        bounds.zip(self.0[at::BUCKETS..].iter().copied())
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ConnectionTotals {
    pub accepted: u64,
    pub handled: u64,
    pub requests: u64,
    pub reading: u64,
    pub writing: u64,
    pub waiting: u64,
}

impl ConnectionTotals {
    pub fn active(&self) -> u64 {
        self.reading.wrapping_add(self.writing).wrapping_add(self.waiting)
    }
}
