//! One request's way through a group.

use std::net::IpAddr;
use std::rc::Rc;

use health_status::now_ms;
use settings::Balance;

use super::hashing::{client_hashes, key_hashes};
use super::server::Server;
use super::{Group, Lease};

/// A hash that finds no available server in this many steps gives way to round robin.
const HASH_STEPS: usize = 21;

/// What a hashing group knows a request by.
#[derive(Clone, Copy)]
pub enum Affinity<'a> {
    None,
    Key(&'a [u8]),
    /// `None` is a client of a Unix socket.
    Client(Option<IpAddr>),
}

pub(crate) struct Selection<'a> {
    group: &'a Rc<Group>,
    affinity: Affinity<'a>,
    /// The servers that have had their turn. The last one is kept apart, so that a request that
    /// needs one try allocates nothing.
    latest: Option<usize>,
    earlier: Vec<usize>,
}

impl<'a> Selection<'a> {
    pub fn new(group: &'a Rc<Group>, affinity: Affinity<'a>) -> Self {
        Self { group, affinity, latest: None, earlier: Vec::new() }
    }

    /// Whether some server that is not marked `down` has had no turn.
    pub fn has_more(&self) -> bool {
        let turns = self.earlier.len() + usize::from(self.latest.is_some());
        self.group.servers.iter().filter(|server| !server.down).count() > turns
    }

    pub fn next(&mut self) -> Option<Lease> {
        let now = now_ms();
        self.earlier.extend(self.latest.take());
        loop {
            let index = self.choose(false, now).or_else(|| self.choose(true, now))?;
            if self.group.servers[index].acquire(now) {
                self.latest = Some(index);
                return Some(Lease { group: self.group.clone(), index });
            }
            self.earlier.push(index);
        }
    }

    fn choose(&self, backup: bool, now: u64) -> Option<usize> {
        let servers = &self.group.servers;
        let is_candidate = |index: &usize| {
            let server = &servers[*index];
            server.backup == backup && !self.earlier.contains(index) && server.is_available(now)
        };
        let mut candidates = (0..servers.len()).filter(is_candidate);
        let chosen = match (self.group.balance, self.affinity) {
            _ if servers.len() == 1 => return candidates.next(),
            (Balance::LeastConn, _) => {
                let loads: Vec<_> =
                    candidates.clone().map(|index| Load::of(servers, index, now)).collect();
                let least = loads.iter().reduce(Load::lighter)?;
                let tied = loads.iter().filter(|load| !least.is_lighter_than(load));
                round_robin(servers, tied.map(|load| load.index))
            }
            (Balance::Random { two }, _) => {
                let first = at_random(servers, candidates.clone())?;
                let others = candidates.clone().filter(|index| *two && *index != first);
                let loads = [at_random(servers, others), Some(first)].into_iter().flatten();
                let loads: Vec<_> = loads.map(|index| Load::of(servers, index, now)).collect();
                loads.iter().reduce(Load::lighter).map(|load| load.index)
            }
            (_, Affinity::None | Affinity::Key([])) => None,
            _ if backup => None,
            (Balance::Hash { consistent: true, .. }, Affinity::Key(key)) => {
                self.group.ring.walk(key).take(HASH_STEPS).find_map(|directive| {
                    let named = |index: &usize| servers[*index].directive == directive;
                    round_robin(servers, (0..servers.len()).filter(named).filter(is_candidate))
                })
            }
            (_, Affinity::Key(key)) => by_weight(servers, key_hashes(key)).find(is_candidate),
            (_, Affinity::Client(client)) => {
                by_weight(servers, client_hashes(client)).find(is_candidate)
            }
        };
        chosen.or_else(|| round_robin(servers, candidates))
    }
}

/// Smooth weighted round robin: weights of 2 and 1 give a, b, a and not a, a, b.
fn round_robin(servers: &[Server], candidates: impl Iterator<Item = usize>) -> Option<usize> {
    let (mut total, mut richest) = (0, None);
    for index in candidates {
        let (earned, credit) = servers[index].earn();
        total += earned;
        if richest.is_none_or(|(_, most)| credit > most) {
            richest = Some((index, credit));
        }
    }
    let (index, _) = richest?;
    servers[index].pay(total);
    Some(index)
}

/// Lays the primary servers end to end by weight, and gives the one that each hash falls on.
fn by_weight(servers: &[Server], hashes: impl Iterator<Item = u64>) -> impl Iterator<Item = usize> {
    let primaries = (0..servers.len()).filter(|index| !servers[*index].backup);
    let total = total_weight(servers, primaries.clone());
    hashes
        .take(HASH_STEPS)
        .filter_map(move |hash| at_point(servers, primaries.clone(), hash.checked_rem(total)?))
}

fn at_random(servers: &[Server], candidates: impl Iterator<Item = usize>) -> Option<usize> {
    let candidates: Vec<_> = candidates.collect();
    let total = total_weight(servers, candidates.iter().copied());
    at_point(servers, candidates.into_iter(), fastrand::u64(..total.max(1)))
}

fn total_weight(servers: &[Server], indexes: impl Iterator<Item = usize>) -> u64 {
    indexes.map(|index| servers[index].weight).sum()
}

fn at_point(
    servers: &[Server],
    mut indexes: impl Iterator<Item = usize>,
    point: u64,
) -> Option<usize> {
    let mut end = 0;
    indexes.find(|index| {
        end += servers[*index].weight;
        point < end
    })
}

/// Connections for each unit of weight.
struct Load {
    index: usize,
    connections: u64,
    weight: u64,
}

impl Load {
    fn of(servers: &[Server], index: usize, now: u64) -> Self {
        Self { index, connections: servers[index].connections(now), weight: servers[index].weight }
    }

    fn is_lighter_than(&self, other: &Self) -> bool {
        self.connections * other.weight < other.connections * self.weight
    }

    fn lighter<'a>(&'a self, other: &'a Self) -> &'a Self {
        if other.is_lighter_than(self) { other } else { self }
    }
}
