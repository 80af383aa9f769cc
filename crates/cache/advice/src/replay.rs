//! A private copy of the trace, in order of time and ready to be replayed.

use std::collections::HashMap;
use std::time::Duration;

use cache_index::Time;
use cache_rules::Reason;

use crate::access::{Kind, Record};
use crate::trace::{Block, Removed, Totals, Trace};

/// Requests count if they are this recent, and in this share of the ring. The others only warm the
/// miniature caches.
const RECENT: Duration = Duration::from_secs(24 * 3600);
const RECENT_SHARE: f64 = 0.45;

#[derive(Clone, Copy)]
pub(crate) struct Step {
    pub at: Time,
    /// Its index in `Replay::objects`.
    pub key: u32,
    pub kind: Kind,
    pub is_recent: bool,
    /// The key has no earlier step.
    pub is_first: bool,
}

/// What is last known of a key's file.
#[derive(Clone, Copy, Default)]
pub(crate) struct Object {
    /// How many like it it stands for.
    pub weight: f64,
    pub length: f64,
    pub size: f64,
    pub lifetime: Duration,
    /// Whether a copy that has expired still answers, if the real cache has shown that.
    renews: Option<bool>,
}

#[derive(Default)]
pub(crate) struct Replay {
    pub steps: Vec<Step>,
    pub objects: Vec<Object>,
    pub sampling_rate: f64,
    /// The zone's counts at the first step.
    pub removed_before: Removed,
    pub recent: Recent,
    usually_renews: bool,
}

/// Of all the requests that count, sampled or not.
#[derive(Default)]
pub(crate) struct Recent {
    /// When they began, and the zone's counts then.
    pub beginning: Option<(Time, Removed)>,
    pub totals: Totals,
    pub reasons: Vec<(Reason, u64)>,
}

impl Replay {
    pub fn of(trace: Trace, now: Time) -> Self {
        let rate = trace.rate();
        let first_recent =
            trace.end().saturating_sub((trace.capacity() as f64 * RECENT_SHARE).ceil() as u64);
        let mut replay = Self { sampling_rate: rate.weight(0).recip(), ..Self::default() };
        let (mut keys, mut records) = (HashMap::new(), Vec::new());
        for (number, block) in trace.blocks().enumerate() {
            records.clear();
            records.extend(block.records().filter(|it| rate.takes(it.hash, it.access.length)));
            if number == 0 {
                replay.removed_before = block.removed();
            }
            if !block.is_intact() {
                continue;
            }
            let is_recent = block.place >= first_recent && now.since(block.began()) < RECENT;
            if is_recent {
                replay.recent.add(block);
            }
            for record in &records {
                let next = keys.len() as u32;
                let key = *keys.entry(record.hash).or_insert(next);
                replay.objects.resize_with(keys.len(), Object::default);
                replay.objects[key as usize].learn(record, rate.weight(record.access.length));
                let (at, kind) = (record.at.min(now), record.access.kind);
                replay.steps.push(Step { at, key, kind, is_recent, is_first: false });
            }
        }
        replay.steps.sort_by_key(|step| step.at);
        let mut is_unseen = vec![true; keys.len()];
        for step in &mut replay.steps {
            step.is_first = std::mem::take(&mut is_unseen[step.key as usize]);
        }
        let those_that =
            |renew| replay.objects.iter().filter(|it| it.renews == Some(renew)).count();
        replay.usually_renews = those_that(true) > those_that(false);
        replay
    }

    pub fn object(&self, key: u32) -> &Object {
        &self.objects[key as usize]
    }

    /// Whether a copy of `object` that has expired would be served stale or revalidated.
    pub fn renews(&self, object: &Object) -> bool {
        object.renews.unwrap_or(self.usually_renews)
    }
}

impl Object {
    fn learn(&mut self, &Record { access, .. }: &Record, weight: f64) {
        // Such a request never saw the file.
        if access.kind != Kind::Unadmitted || self.weight == 0.0 {
            (self.weight, self.lifetime) = (weight, access.lifetime);
            (self.length, self.size) = (access.length as f64, access.size as f64);
        }
        if let Kind::Renewed | Kind::Expired = access.kind {
            self.renews = Some(access.kind == Kind::Renewed);
        }
    }
}

impl Recent {
    fn add(&mut self, block: Block) {
        self.beginning.get_or_insert((block.began(), block.removed()));
        let (all, more) = (&mut self.totals, block.totals());
        all.hits = all.hits.saturating_add(more.hits);
        all.hit_bytes = all.hit_bytes.saturating_add(more.hit_bytes);
        all.misses = all.misses.saturating_add(more.misses);
        all.miss_bytes = all.miss_bytes.saturating_add(more.miss_bytes);
        if self.reasons.is_empty() {
            self.reasons.extend(Reason::ALL.iter().map(|&reason| (reason, 0)));
        }
        for (reason, times) in &mut self.reasons {
            *times += u64::from(block.reason(*reason));
        }
    }
}
