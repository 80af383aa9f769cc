//! One zone's outbox, and what has been read from it and not yet sent.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use cache_disks::Disks;
use error_log::throttled;
use purge::{Outbox, Rule};
use settings::CachePath;

use crate::message::Purges;

/// Rewriting the outbox takes two syncs, and holds up purges. What a crash leaves in it is sent again.
const RETIRE_EVERY: Duration = Duration::from_secs(5);

pub struct Queue {
    pub zone: &'static str,
    pub outbox: Outbox,
    pub pending: VecDeque<(u64, Rule)>,
    /// The stamp of the last rule that the stream is known to have.
    pub sent: u64,
    next_retirement: Instant,
}

impl Queue {
    pub fn new(cache: &'static CachePath, disks: &Disks) -> Self {
        Self {
            zone: &cache.name,
            outbox: Outbox::of(disks),
            pending: VecDeque::new(),
            sent: 0,
            next_retirement: Instant::now(),
        }
    }

    pub fn read(&mut self) {
        match self.outbox.take() {
            Ok(rules) => self.pending.extend(rules),
            Err(error) => throttled!(Crit, zone = self.zone, "{error}; its purges are not sent"),
        }
    }

    /// Whether an earlier manager has sent rules that this one never saw.
    pub fn is_overtaken(&self) -> bool {
        self.pending.is_empty() && self.sent < self.outbox.retired()
    }

    pub fn next_message(&self, from: String) -> Option<Purges> {
        let rules = self.pending.iter().map(|(_, rule)| rule);
        (!self.pending.is_empty()).then(|| Purges::batch(from, self.zone, rules))
    }

    /// The stream has the first `count` pending rules.
    pub fn acknowledge(&mut self, count: usize) {
        self.sent = self.pending.drain(..count).next_back().map_or(self.sent, |(stamp, _)| stamp);
    }

    /// The job of taking the sent rules out of the outbox, now or if it is time to. It blocks.
    pub fn retirement(&mut self, now: bool) -> Option<impl FnOnce() + use<>> {
        if self.sent <= self.outbox.retired() || !(now || Instant::now() >= self.next_retirement) {
            return None;
        }
        self.next_retirement = Instant::now() + RETIRE_EVERY;
        let (zone, outbox, sent) = (self.zone, self.outbox.clone(), self.sent);
        Some(move || {
            if let Err(error) = outbox.retire(sent) {
                throttled!(Error, zone = zone, "{error}; sent purges stay in it for now");
            }
        })
    }
}
