//! What is shown of the servers. The field names are the JSON of `cache-master status`.

use std::collections::HashSet;
use std::sync::atomic::AtomicU64;

use serde::{Deserialize, Serialize};
use settings::{Address, Config};

use crate::board::{Board, Tag};
use crate::standing::State;

/// One server, over all the checks of its upstream.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ServerHealth {
    pub upstream: String,
    pub server: String,
    pub state: State,
    /// Probes so far.
    pub passed: u64,
    pub failed: u64,
    pub last_failure: Option<String>,
}

/// Every server that is probed. `region` finds shared memory by its name.
pub fn report<'a>(
    config: &'a Config,
    region: impl Fn(&str) -> Option<&'a [AtomicU64]>,
) -> Vec<ServerHealth> {
    let mut servers = Vec::new();
    for upstream in &config.http.upstreams {
        let boards = Board::all_of(upstream, &region);
        let Some(first) = boards.first() else { continue };
        let mut resolved = Vec::new();
        if upstream.resolved().next().is_some() {
            resolved.extend(first.addresses());
            resolved.sort_unstable();
        }
        let fixed = upstream.servers.iter().filter(|it| !it.down).flat_map(|it| &it.addresses);
        let mut seen = HashSet::new();
        let all = fixed.cloned().chain(resolved.into_iter().map(Address::Tcp));
        let each = all.filter(|address| seen.insert(address.clone()));
        servers.extend(each.map(|address| describe(upstream.label(), &address, &boards)));
    }
    servers
}

fn describe(upstream: String, address: &Address, boards: &[Board]) -> ServerHealth {
    let tag = Tag::of(address);
    let entries = || boards.iter().filter_map(|board| board.find(tag));
    let [passed, failed] =
        [0, 1].map(|at| entries().map(|it| it.counts()[at]).fold(0, u64::saturating_add));
    let failures = entries().filter_map(|entry| Some((entry.state(), entry.last_failure()?)));
    ServerHealth {
        upstream,
        server: address.to_string(),
        state: boards.iter().map(|board| board.state(tag)).max().unwrap_or(State::Healthy),
        passed,
        failed,
        last_failure: failures.max().map(|(_, reason)| reason),
    }
}
