//! The figures in plain words.

use cache_index::{Cause, Policy};
use cache_rules::Reason;
use indicatif::{HumanBytes, HumanCount};

use crate::advice::{Advice, Alternatives, Point, Ratios};
use crate::estimate::{LEAST_REQUESTS, name, other};

/// A change matters if it moves this share of the misses, and this share of all requests or bytes.
const OF_MISSES: f64 = 0.05;
const OF_ALL: f64 = 0.002;
/// A miss reason is named if it has this share of all requests.
const NOTABLE: f64 = 0.005;
const MOST_REASONS: usize = 5;
/// The reasons of misses that a larger cache may not have had.
const CURABLE: [Reason; 4] = [Reason::Absent, Reason::Variant, Reason::MinUses, Reason::NoRoom];

pub(crate) fn sentences(advice: &Advice, policy: Policy) -> Vec<String> {
    let disk = match advice.doubled(0) {
        _ if advice.requests < LEAST_REQUESTS => vec![Some(format!(
            "There is too little traffic to tell: {} of the {} requests that an estimate needs.",
            HumanCount(advice.requests),
            HumanCount(LEAST_REQUESTS)
        ))],
        None => {
            vec![Some("Nothing is stored, so the size of the disk makes no difference.".into())]
        }
        Some(_) if !advice.enough_traffic => vec![Some(
            "There is too little traffic to tell yet: it has not touched most of what is stored. \
             Either the curve will change, or a smaller disk would do."
                .into(),
        )],
        Some(now) => {
            vec![larger(advice, now), smaller(advice, now), other_policy(advice, now, policy)]
        }
    };
    let reasons = [no_room(advice), incurable(advice), first_requests(advice), min_uses(advice)];
    disk.into_iter().chain(evictors(advice)).chain(reasons).flatten().collect()
}

fn larger(advice: &Advice, now: &Point) -> Option<String> {
    if advice.max_size.is_none() && !advice.evictions.contains_key(Cause::MinFree.name()) {
        let stored = HumanBytes(now.max_size);
        return Some(format!(
            "There is no max_size, so doubling the disk would gain nothing while it has room for the {stored} that are stored."
        ));
    }
    let double = advice.doubled(1)?;
    let doubling = format!("Doubling the disk to {}", HumanBytes(double.max_size));
    let mut further = (2..).map_while(|times| advice.doubled(times));
    let gains = |point: &&Point| is_better(point.ratios, now.ratios);
    Some(if gains(&double) {
        format!("{doubling} would {}.", effect(now.ratios, double.ratios))
    } else if let Some(point) = further.find(gains) {
        let (size, effect) = (HumanBytes(point.max_size), effect(now.ratios, point.ratios));
        format!("{doubling} would gain little, but {size} would {effect}.")
    } else if now.filled {
        format!("{doubling} would gain little, and so would any size shown.")
    } else {
        format!("{doubling} would gain nothing: this traffic does not fill the present size.")
    })
}

fn smaller(advice: &Advice, now: &Point) -> Option<String> {
    let half = advice.doubled(-1)?;
    let halving = format!("Halving it to {}", HumanBytes(half.max_size));
    let smaller = (1..).map_while(|times| advice.doubled(-times));
    Some(match smaller.take_while(|point| !is_better(now.ratios, point.ratios)).last() {
        None => format!("{halving} would {}.", effect(now.ratios, half.ratios)),
        Some(least) if least.max_size == half.max_size => format!("{halving} would cost little."),
        Some(least) => {
            format!("{halving} would cost little, and so would {}.", HumanBytes(least.max_size))
        }
    })
}

fn other_policy(advice: &Advice, now: &Point, policy: Policy) -> Option<String> {
    let (then, own, other) = (advice.alternatives.other_policy?, name(policy), name(other(policy)));
    let effect = effect(now.ratios, then);
    Some(match (is_better(then, now.ratios), is_better(now.ratios, then)) {
        (true, false) => format!("policy={other} would miss less: it would {effect}."),
        (true, true) => format!("policy={other} is a trade: it would {effect}."),
        (false, true) => format!("Keep policy={own}: {other} would {effect}."),
        (false, false) => format!("policy={other} would miss about as much as {own}."),
    })
}

/// Which limits evict, and what lifting each would gain.
fn evictors(advice: &Advice) -> Vec<Option<String>> {
    let verdict = |lifted: Option<Ratios>, action: &str, otherwise: &str| {
        let (now, then) = (advice.doubled(0)?.ratios, lifted?);
        Some(if is_better(then, now) {
            format!(" {action}: that could {}, with no more disk.", effect(now, then))
        } else {
            format!(" {otherwise}")
        })
    };
    let Alternatives { without_inactive, without_keys_limit, .. } = advice.alternatives;
    let keys = verdict(without_keys_limit, "Enlarge it", "Enlarge it before adding any disk.");
    let full_disk = match advice.measured.zip(advice.doubled(0)) {
        Some((real, now)) if advice.max_size.is_some() && is_better(now.ratios, real) => {
            format!(" A disk with room for max_size would {}.", effect(real, now.ratios))
        }
        _ => " The curve is for a disk that has room for each size.".into(),
    };
    let limits = [
        (Cause::MaxSize, "max_size", None),
        (
            Cause::Inactive,
            "inactive",
            verdict(without_inactive, "Raise it", "That costs few hits."),
        ),
        (Cause::Nodes, "A full keys_zone", keys),
        (Cause::MinFree, "min_free", Some(full_disk)),
    ];
    let times = |cause: Cause| advice.evictions.get(cause.name()).map(|&times| times as f64);
    let all: f64 = limits.iter().filter_map(|limit| times(limit.0)).sum();
    let sentences = limits.map(|(cause, limit, verdict)| {
        let (share, verdict) = (percent(times(cause)? / all), verdict.unwrap_or_default());
        Some(format!("{limit} is what evicts {share} of the entries that go.{verdict}"))
    });
    sentences.into()
}

fn no_room(advice: &Advice) -> Option<String> {
    let share = share_of(advice, *advice.miss_reasons.get(Reason::NoRoom.as_str())?)?;
    Some(format!(
        "{share} of the requests found no room. A larger disk may cure those too, which the curve leaves out."
    ))
}

fn incurable(advice: &Advice) -> Option<String> {
    let is_curable = |name: &str| CURABLE.iter().any(|reason| reason.as_str() == name);
    let mut reasons = advice.miss_reasons.clone();
    *reasons.entry(Reason::Purged.as_str().into()).or_default() += advice.after_purges;
    let mut reasons = Vec::from_iter(reasons.iter().filter(|it| !is_curable(it.0)));
    reasons.sort_by_key(|&(_, &times)| std::cmp::Reverse(times));
    let named = reasons.iter().take(MOST_REASONS).filter_map(|&(reason, &times)| {
        share_of(advice, times).map(|share| format!("{reason} {share}"))
    });
    let list = Vec::from_iter(named).join(", ");
    (!list.is_empty())
        .then(|| format!("No disk would cure these misses, as shares of all requests: {list}."))
}

fn first_requests(advice: &Advice) -> Option<String> {
    let share = share_of(advice, advice.first_requests)?;
    let hint = if advice.first_requests > advice.requests / 2 {
        " If keys differ needlessly, as by a tracking parameter, change proxy_cache_key."
    } else {
        ""
    };
    Some(format!(
        "{share} of the requests were the first on record for their key, and miss at every size shown.{hint}"
    ))
}

fn min_uses(advice: &Advice) -> Option<String> {
    let share = share_of(advice, *advice.miss_reasons.get(Reason::MinUses.as_str())?)?;
    Some(format!("{share} of the requests were not stored because of proxy_cache_min_uses."))
}

fn share_of(advice: &Advice, requests: u64) -> Option<String> {
    let share = requests as f64 / advice.requests.max(1) as f64;
    (share >= NOTABLE).then(|| percent(share))
}

fn is_better(one: Ratios, other: Ratios) -> bool {
    let matters = |one: f64, other: f64| one - other >= OF_ALL.max((1.0 - other) * OF_MISSES);
    matters(one.hit_ratio, other.hit_ratio) || matters(one.byte_hit_ratio, other.byte_hit_ratio)
}

fn effect(now: Ratios, then: Ratios) -> String {
    format!(
        "take the hit ratio from {} to {}, and by bytes from {} to {}",
        percent(now.hit_ratio),
        percent(then.hit_ratio),
        percent(now.byte_hit_ratio),
        percent(then.byte_hit_ratio)
    )
}

fn percent(share: f64) -> String {
    format!("{:.1}%", share * 100.0)
}
