//! From the miniatures to the figures.
//!
//! An estimate is what all requests really got, plus the difference that a miniature made to the
//! sampled ones. So what no size changes, such as a very popular key or a page that cannot be stored,
//! counts exactly, whether or not it is in the sample.

use std::io;
use std::time::Duration;

use cache_index::{Cause, Policy, Stats, Time, Zone};

use crate::access::Kind;
use crate::advice::{Advice, Alternatives, Point, Ratios};
use crate::miniature::{self, Outcome, Settings};
use crate::replay::{Replay, Step};
use crate::trace::{Removed, Totals};

pub(crate) const LEAST_REQUESTS: u64 = 1000;
const DOUBLINGS: i32 = 3;
/// The trace says too little until it has touched this share of what is stored.
const LEAST_TOUCHED: f64 = 0.6;
/// The causes of removal that no setting of the size would prevent.
const ENDINGS: [Cause; 4] = [Cause::Purged, Cause::Invalidated, Cause::Damaged, Cause::Missing];

/// The real cache, as it is now.
#[derive(Clone, Copy, Debug)]
pub struct Cache {
    max_size: Option<u64>,
    pub(crate) policy: Policy,
    inactive: Duration,
    stats: Stats,
}

impl Cache {
    pub fn of(zone: &Zone, inactive: Duration) -> Self {
        let total = zone.disks().map(|disk| disk.limits().max_size).fold(0, u64::saturating_add);
        let max_size = Some(total).filter(|&size| size != u64::MAX);
        Self { max_size, policy: zone.disk(0).limits().policy, inactive, stats: zone.stats() }
    }

    /// A zone that has been resized counts from zero again.
    fn removed_since(&self, before: &Removed, cause: Cause) -> u64 {
        let now = self.stats.removed(cause);
        now.checked_sub(before[cause as usize]).unwrap_or(now)
    }
}

pub(crate) fn other(policy: Policy) -> Policy {
    match policy {
        Policy::Lru => Policy::S3Fifo,
        Policy::S3Fifo => Policy::Lru,
    }
}

pub(crate) fn name(policy: Policy) -> &'static str {
    match policy {
        Policy::Lru => "lru",
        Policy::S3Fifo => "s3fifo",
    }
}

/// All of the advice but its words.
pub(crate) fn figures(mut replay: Replay, cache: &Cache, now: Time) -> io::Result<Advice> {
    let mut advice = measured(&replay, cache, now);
    if advice.requests < LEAST_REQUESTS || advice.present_size == 0 {
        return Ok(advice);
    }
    let present = Settings {
        max_size: advice.present_size,
        policy: cache.policy,
        inactive: cache.inactive,
        keys: cache.stats.capacity,
        contains_real: true,
    };
    find_purges(&mut replay, cache, present)?;
    let totals = replay.recent.totals;
    let misses = |those: fn(&Step) -> bool| {
        let steps = replay.steps.iter().filter(|step| step.is_recent && those(step));
        (steps.map(|step| replay.object(step.key).weight).sum::<f64>() as u64).min(totals.misses)
    };
    advice.first_requests = misses(|step| step.is_first && step.kind == Kind::Filled);
    advice.after_purges = misses(|step| step.kind == Kind::Purged);
    for doublings in -DOUBLINGS..=DOUBLINGS {
        let max_size = match doublings {
            ..0 => present.max_size >> -doublings,
            _ => present.max_size.saturating_mul(1 << doublings),
        };
        let settings = Settings { max_size, contains_real: doublings >= 0, ..present };
        let outcome = miniature::run(&replay, settings)?;
        if doublings == 0 {
            advice.enough_traffic = outcome.has_evicted
                || outcome.most_bytes >= cache.stats.bytes as f64 * LEAST_TOUCHED;
        }
        let ratios = ratios(totals, &outcome);
        advice.curve.push(Point { max_size, ratios, filled: outcome.filled });
    }
    let with = |settings| miniature::run(&replay, settings).map(|it| ratios(totals, &it));
    let without = |cause: Cause, settings| {
        advice.evictions.contains_key(cause.name()).then(|| with(settings)).transpose()
    };
    let policy = other(cache.policy);
    advice.alternatives = Alternatives {
        other_policy: Some(with(Settings { policy, contains_real: false, ..present })?),
        without_inactive: without(
            Cause::Inactive,
            Settings { inactive: Duration::MAX, ..present },
        )?,
        without_keys_limit: without(Cause::Nodes, Settings { keys: u64::MAX, ..present })?,
    };
    Ok(advice)
}

fn measured(replay: &Replay, cache: &Cache, now: Time) -> Advice {
    let (recent, totals) = (&replay.recent, replay.recent.totals);
    let requests = totals.hits.saturating_add(totals.misses);
    let evictions = recent.beginning.iter().flat_map(|(_, before)| {
        Cause::ALL.map(|cause| (cause.name(), cache.removed_since(before, cause)))
    });
    let reasons = recent.reasons.iter().map(|&(reason, times)| (reason.as_str(), times));
    let if_any = |(name, times): (&str, u64)| (times > 0).then(|| (name.to_owned(), times));
    Advice {
        policy: name(cache.policy).into(),
        max_size: cache.max_size,
        present_size: cache.max_size.unwrap_or(cache.stats.bytes),
        requests,
        seconds: recent.beginning.map_or(0, |(began, _)| now.since(began).as_secs()),
        sampling_rate: replay.sampling_rate,
        measured: (requests > 0).then(|| ratios(totals, &Outcome::default())),
        evictions: evictions.filter_map(if_any).collect(),
        miss_reasons: reasons.filter_map(if_any).collect(),
        ..Advice::default()
    }
}

/// A purged file that has been deleted looks like an evicted one, but no disk would have kept it. So
/// the copies that the real cache lost and its own miniature kept are taken for purged, as far as the
/// count of purged entries goes.
fn find_purges(replay: &mut Replay, cache: &Cache, present: Settings) -> io::Result<()> {
    let ended = ENDINGS.map(|cause| cache.removed_since(&replay.removed_before, cause) as f64);
    let ended: f64 = ended.iter().sum();
    if ended > 0.0 {
        let lost = miniature::run(replay, present)?.lost;
        let all: f64 = lost.iter().map(|&at| replay.object(replay.steps[at].key).weight).sum();
        let mut due = 0.0;
        for at in lost {
            due += (ended / all).min(1.0);
            if due >= 1.0 {
                (due, replay.steps[at].kind) = (due - 1.0, Kind::Purged);
            }
        }
    }
    Ok(())
}

fn ratios(totals: Totals, outcome: &Outcome) -> Ratios {
    let ratio = |hits: u64, misses: u64, more_misses: f64| {
        let all = (hits as f64 + misses as f64).max(1.0);
        (((hits as f64 - more_misses) / all).clamp(0.0, 1.0) * 1e4).round() / 1e4
    };
    Ratios {
        hit_ratio: ratio(totals.hits, totals.misses, outcome.more_misses),
        byte_hit_ratio: ratio(totals.hit_bytes, totals.miss_bytes, outcome.more_miss_bytes),
    }
}
