//! The heaviest of any number of names, in bounded memory.
//!
//! It is Space-Saving (Metwally and others, ICDT 2005), with names dropped in batches. One that has
//! over a [`KEPT`]th of all the weight is always there, and its figure is short by no more than that.

use std::cmp::Reverse;
use std::collections::{BTreeMap, HashMap};

const KEPT: usize = 1024;
/// More than there are. A reason is text that another process has written.
const MOST_REASONS: usize = 64;

/// What one key or prefix has had from the origin since it was last taken in.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Cost {
    /// Empty for a prefix, and for what no cache has seen.
    pub zone: Vec<u8>,
    pub name: Vec<u8>,
    pub requests: u64,
    pub bytes: u64,
    pub reasons: BTreeMap<String, u64>,
}

struct Tally {
    cost: Cost,
    /// The most that it can have weighed before.
    unseen: u64,
}

pub(crate) struct Heaviest {
    weight: fn(&Cost) -> u64,
    tallies: HashMap<(Vec<u8>, Vec<u8>), Tally>,
    /// No name that is missing weighs more.
    floor: u64,
}

impl Heaviest {
    pub fn by(weight: fn(&Cost) -> u64) -> Self {
        Self { weight, tallies: HashMap::new(), floor: 0 }
    }

    pub fn add(&mut self, zone: &[u8], name: &[u8], reason: &str, bytes: u64) {
        if self.tallies.len() == 2 * KEPT {
            self.prune();
        }
        let fresh = Tally { cost: Cost::default(), unseen: self.floor };
        let cost = &mut self.tallies.entry((zone.into(), name.into())).or_insert(fresh).cost;
        cost.requests += 1;
        cost.bytes = cost.bytes.saturating_add(bytes);
        if let Some(count) = cost.reasons.get_mut(reason) {
            *count += 1;
        } else if cost.reasons.len() < MOST_REASONS {
            cost.reasons.insert(reason.into(), 1);
        }
    }

    fn prune(&mut self) {
        let weight = self.weight;
        let at_most = |tally: &Tally| weight(&tally.cost).saturating_add(tally.unseen);
        let mut weights: Vec<_> = self.tallies.values().map(at_most).collect();
        let floor = *weights.select_nth_unstable(KEPT).1;
        self.tallies.retain(|_, tally| at_most(tally) > floor);
        self.floor = floor;
    }

    /// The heaviest first.
    pub fn ranking(&self) -> impl Iterator<Item = Cost> {
        let mut all: Vec<_> = self.tallies.iter().collect();
        all.sort_unstable_by_key(|(id, tally)| (Reverse((self.weight)(&tally.cost)), *id));
        all.into_iter().map(|((zone, name), tally)| Cost {
            zone: zone.clone(),
            name: name.clone(),
            ..tally.cost.clone()
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_figure_is_short_by_more_than_its_share_however_many_names_pass() {
        let mut random = fastrand::Rng::with_seed(1);
        let (mut heaviest, mut truth) = (Heaviest::by(|it| it.bytes), HashMap::<_, u64>::new());
        for step in 0..60_000_u32 {
            // The heavy ones come late, into a table that is full.
            let number = if step > 30_000 && step % 10 == 0 { random.u32(..20) } else { step + 20 };
            let bytes = random.u64(..1000);
            heaviest.add(b"", &number.to_le_bytes(), "absent", bytes);
            *truth.entry(number.to_le_bytes().to_vec()).or_default() += bytes;
            assert!(heaviest.tallies.len() <= 2 * KEPT);
        }
        let margin = truth.values().sum::<u64>() / KEPT as u64;
        let found: HashMap<_, _> = heaviest.ranking().map(|it| (it.name, it.bytes)).collect();
        assert_eq!(truth.values().filter(|bytes| **bytes > margin).count(), 20);
        for (name, bytes) in truth {
            let shown = found.get(&name).copied().unwrap_or_default();
            assert!(shown <= bytes && bytes - shown <= margin, "{shown} of {bytes}");
        }
    }
}
