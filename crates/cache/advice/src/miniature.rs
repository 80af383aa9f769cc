//! A cache without files that the sample is replayed through. A private `Zone` chooses what goes, so
//! the policies are the real ones. Each entry takes the room of all that it stands for.

use std::io;
use std::time::Duration;

use cache_index::{Cause, Entry, Intent, Key, Limits, Policy, Time, Zone};

use crate::access::Kind;
use crate::replay::{Replay, Step};

/// To the zone, the cache is this large. So neither its blocks nor its largest file matter.
const ZONE_SCALE: f64 = (1_u64 << 39) as f64;
/// Of a `keys_zone`, with something to spare.
const BYTES_PER_KEY: u64 = 80;
/// As in most real zones, the table of ghosts is not what limits them.
const KEYS_PER_ENTRY: f64 = 4.0;

#[derive(Clone, Copy)]
pub(crate) struct Settings {
    pub max_size: u64,
    pub policy: Policy,
    pub inactive: Duration,
    /// What the `keys_zone` has room for.
    pub keys: u64,
    /// It would hold whatever the real cache does.
    pub contains_real: bool,
}

/// How a miniature did beside the real cache.
#[derive(Default)]
pub(crate) struct Outcome {
    /// Over the recent requests, scaled up to all keys. Negative if it missed less.
    pub more_misses: f64,
    pub more_miss_bytes: f64,
    /// It ran out of room.
    pub filled: bool,
    /// It evicted for any cause, so the trace is longer than it remembers.
    pub has_evicted: bool,
    pub most_bytes: f64,
    /// The steps at which the real cache lacked a copy that this one had kept.
    pub lost: Vec<usize>,
}

#[derive(Clone, Copy)]
struct Held {
    entry: Entry,
    expires: Time,
    /// The real cache fetched it at the same moment, and so shows exactly when it expires.
    is_real: bool,
}

struct Miniature<'a> {
    replay: &'a Replay,
    settings: Settings,
    zone: &'a Zone,
    copies: Vec<Option<Held>>,
    bytes: f64,
    keys: f64,
    most_keys: f64,
    /// Nothing is inactive before this.
    active_until: Time,
    /// It missed the latest request that the real cache hit.
    has_just_missed: bool,
    outcome: Outcome,
}

pub(crate) fn run(replay: &Replay, settings: Settings) -> io::Result<Outcome> {
    let stored = replay.objects.iter().filter(|it| it.size > 0.0);
    let smallest = stored.map(|it| it.size * it.weight).fold(f64::INFINITY, f64::min);
    let most_held = (settings.max_size as f64 / smallest * KEYS_PER_ENTRY) as usize;
    let keys = most_held.min(replay.objects.len()) as u64 + 64;
    let zone = Zone::anonymous(keys * BYTES_PER_KEY, Limits::new(None, settings.policy))?;
    let mut miniature = Miniature {
        replay,
        settings,
        zone: &zone,
        copies: vec![None; replay.objects.len()],
        bytes: 0.0,
        keys: 0.0,
        most_keys: settings.keys as f64,
        active_until: Time::from_micros(0),
        has_just_missed: false,
        outcome: Outcome::default(),
    };
    replay.steps.iter().enumerate().for_each(|(number, step)| miniature.take(number, step));
    Ok(miniature.outcome)
}

fn name(key: u32) -> Key {
    u128::from(key).to_le_bytes()
}

impl Miniature<'_> {
    fn take(&mut self, number: usize, step: &Step) {
        self.expire(step.at);
        // Only a hit uses a compressed form. In a thinned sample the hit is another key's, which is
        // right on average.
        if step.kind == Kind::Beside && self.has_just_missed {
            return;
        }
        if step.kind == Kind::Purged && self.copies[step.key as usize].is_some() {
            let (zone, name) = (self.zone, name(step.key));
            let _ = zone.remove(&name, None, Cause::Purged, |name| self.forget(name));
        }
        let (object, copy) = (self.replay.object(step.key), self.copies[step.key as usize]);
        if let Some(copy) = copy {
            self.zone.touch(copy.entry, step.at);
            if step.kind == Kind::Filled {
                self.outcome.lost.push(number);
            }
        }
        let is_fresh = copy.is_some_and(|copy| match step.kind {
            Kind::Replaced => false,
            Kind::Beside => true,
            Kind::Hit if copy.is_real => true,
            Kind::Renewed | Kind::Expired if copy.is_real => false,
            _ => step.at < copy.expires,
        });
        let was_hit = matches!(step.kind, Kind::Hit | Kind::Renewed);
        // What the real cache had from before the trace, this one may have had too.
        let is_inherited = step.is_first
            && was_hit
            && (self.settings.contains_real || !self.outcome.filled)
            && object.size <= self.settings.max_size as f64;
        let is_hit = is_fresh || is_inherited || (copy.is_some() && self.replay.renews(object));
        if was_hit {
            self.has_just_missed = !is_hit;
        }
        if step.is_recent && !matches!(step.kind, Kind::Replaced | Kind::Purged | Kind::Beside) {
            let more = (f64::from(was_hit) - f64::from(is_hit)) * object.weight;
            self.outcome.more_misses += more;
            self.outcome.more_miss_bytes += more * object.length;
        }
        if !is_fresh && (copy.is_some() || step.kind != Kind::Unadmitted) {
            self.store(step, step.kind != Kind::Hit || is_inherited);
        } else if let Some(copy) = &mut self.copies[step.key as usize] {
            copy.is_real &= step.kind == Kind::Hit;
        }
    }

    fn store(&mut self, step: &Step, is_real: bool) {
        let (object, max_size) = (self.replay.object(step.key), self.settings.max_size as f64);
        if object.size == 0.0 || object.size > max_size {
            return;
        }
        let Ok(claim) = self.zone.claim(&name(step.key), Intent::default(), step.at) else {
            return;
        };
        let scaled = (object.size * object.weight / max_size).min(1.0) * ZONE_SCALE;
        let (Some(entry), _) = self.zone.publish(claim, scaled as u64, step.at) else { return };
        let copy = Held { entry, expires: step.at + object.lifetime, is_real };
        if self.copies[step.key as usize].replace(copy).is_none() {
            self.bytes += object.size * object.weight;
            self.keys += object.weight;
            self.outcome.most_bytes = self.outcome.most_bytes.max(self.bytes);
        }
        while let Some(cause) = self.excess()
            && let Ok(true) = self.zone.disk(0).evict(cause, step.at, |name| self.forget(name))
        {
            (self.outcome.filled, self.outcome.has_evicted) = (true, true);
        }
    }

    fn excess(&mut self) -> Option<Cause> {
        if self.bytes > self.settings.max_size as f64 {
            return Some(Cause::MaxSize);
        }
        (self.keys > self.most_keys).then(|| {
            // Once a zone has filled, the manager keeps an eighth of it free.
            self.most_keys = (self.settings.keys - self.settings.keys / 8) as f64;
            Cause::Nodes
        })
    }

    fn expire(&mut self, now: Time) {
        let (zone, inactive) = (self.zone, self.settings.inactive);
        if now >= self.active_until {
            while let Ok(true) = zone.disk(0).expire(inactive, now, |name| self.forget(name)) {
                self.outcome.has_evicted = true;
            }
            self.active_until = zone.disk(0).oldest_use().unwrap_or(now) + inactive;
        }
    }

    fn forget(&mut self, name: &Key) -> io::Result<()> {
        let key = u128::from_le_bytes(*name) as u32;
        let object = self.replay.object(key);
        self.copies[key as usize] = None;
        self.bytes -= object.size * object.weight;
        self.keys -= object.weight;
        Ok(())
    }
}
