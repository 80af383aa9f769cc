//! `health_check`. Every worker stands ready, and the one that holds the lease probes for all.
//!
//! ```text
//! Prober ── a task for each check and server ──▶ probe ──▶ gateway ──▶ matching ──▶ the Board
//! ```

mod matching;
mod probe;

use std::collections::HashMap;
use std::sync::atomic::AtomicU64;
use std::time::Duration;

use health_status::{Board, Lease, State, now_ms};
use request::Environment;
use settings::{Address, Upstream, UpstreamId};
use tokio::task::{JoinHandle, spawn_local};
use tokio::time::sleep;

use self::probe::{Outcome, Probe};
use crate::gateway::Origins;

/// How often the lease is renewed or asked for, and the list of servers is read.
const ROUND: Duration = Duration::from_millis(250);

/// A task that ends when this is dropped.
pub struct Probing(JoinHandle<()>);

impl Drop for Probing {
    fn drop(&mut self) {
        self.0.abort();
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Prober {
    pub environment: &'static Environment,
    pub origins: &'static Origins,
}

impl Prober {
    /// `None` if the configuration has no check.
    pub fn start(self, regions: &channel::Regions) -> Option<Probing> {
        let word = regions.get(&self.environment.config.prober_region()?.0)?.first()?;
        Some(Probing(spawn_local(self.run(word))))
    }

    async fn run(self, word: &'static AtomicU64) {
        let lease = Lease::new(word, std::process::id());
        let mut tasks = HashMap::new();
        loop {
            // What is left of these at the end of the round is no longer ours to do.
            let mut earlier = std::mem::take(&mut tasks);
            let upstreams = &self.environment.config.http.upstreams;
            let ours = if lease.hold(now_ms()) { upstreams.as_slice() } else { &[] };
            for (id, upstream) in ours.iter().enumerate() {
                let members = self.origins.members(UpstreamId(id));
                for (index, &board) in members.boards().iter().enumerate() {
                    board.begin_round();
                    for address in members.addresses() {
                        board.enter(&address);
                        tasks.entry((id, index, address)).or_insert_with_key(|key| {
                            earlier.remove(key).unwrap_or_else(|| {
                                let watch = self.watch(upstream, board, key.2.clone());
                                Probing(spawn_local(error_log::scoped(Box::pin(watch))))
                            })
                        });
                    }
                }
            }
            drop(earlier);
            sleep(ROUND).await;
        }
    }

    async fn watch(self, upstream: &'static Upstream, board: Board<'static>, address: Address) {
        let (check, name) = (board.check, upstream.label());
        let probe = Probe::new(self.environment, self.origins, check, &address);
        loop {
            sleep(check.jitter.mul_f64(fastrand::f64())).await;
            let failure = match probe.run().await {
                Outcome::Passed => None,
                Outcome::Failed(reason) => Some(reason),
                Outcome::NotMade(reason) => {
                    error_log::throttled!(
                        Crit,
                        "cannot check {address} in upstream \"{name}\": {reason}"
                    );
                    sleep(check.interval).await;
                    continue;
                }
            };
            if let Some(entry) = board.enter(&address) {
                let before = entry.state();
                entry.record(failure.as_deref());
                match (before == State::Unhealthy, entry.state(), failure) {
                    (false, State::Unhealthy, Some(reason)) => {
                        tracing::error!("{address} in upstream \"{name}\" is unhealthy: {reason}")
                    }
                    (true, State::Healthy, _) => {
                        tracing::warn!("{address} in upstream \"{name}\" is healthy again")
                    }
                    _ => {}
                }
            }
            sleep(check.interval).await;
        }
    }
}
