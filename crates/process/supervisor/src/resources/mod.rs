//! What the master opens on behalf of a configuration.

pub mod directories;
mod listeners;
mod logs;
mod socket_options;
mod steering;
mod zones;

use std::collections::BTreeMap;
use std::fs::File;
use std::rc::Rc;

use anyhow::{Context, Result};
use settings::{CachePath, Config};
use shared_counters::{ConnectionCounts, Region, Role};

pub use listeners::{Listener, Listeners};
pub use logs::Logs;
pub use zones::{ZoneFiles, Zones};

use crate::assignment::Assignment;

/// One configuration, with everything that its children are given.
pub struct Generation {
    pub number: u64,
    pub config: Rc<Config>,
    pub logs: Logs,
    pub listeners: Listeners,
    pub regions: BTreeMap<String, Rc<Region>>,
    pub zones: Vec<ZoneFiles>,
    pub snapshot: Rc<File>,
}

/// What a new generation keeps if it has a use for it.
pub struct Reusable<'a> {
    pub listeners: Vec<Rc<Listener>>,
    pub regions: &'a BTreeMap<String, Rc<Region>>,
    pub zones: &'a mut Zones,
}

impl Generation {
    /// The directories must exist. Once this has been called, the zones wait for a `commit`, or an `abort` if anything fails.
    pub fn prepare(number: u64, config: Config, logs: Logs, old: Reusable<'_>) -> Result<Self> {
        let listeners = Listeners::open(&config, &old.listeners)?;
        let zones = old.zones.prepare(&config)?;
        let mut regions = BTreeMap::new();
        for (name, bytes) in config
            .regions()
            .into_iter()
            .chain([(metrics::REGION.into(), metrics::region_bytes(cache_index::MAX_SLOTS.into()))])
        {
            let region = keep_or_create(old.regions, &name, bytes)?;
            regions.insert(name, region);
        }
        regions.extend(dispensable(&config, old.regions));
        regions.extend(live_feed(old.regions));
        let snapshot = Rc::new(
            channel::write_snapshot(&config)
                .context("cannot write the configuration for the children")?,
        );
        Ok(Self { number, config: Rc::new(config), logs, listeners, regions, zones, snapshot })
    }

    pub fn assignment(&self, role: Role, index: usize) -> Assignment {
        Assignment { generation: self.number, role, index }
    }

    pub fn worker_assignments(&self) -> impl Iterator<Item = Assignment> {
        (0..self.config.main.worker_processes).map(|index| self.assignment(Role::Worker, index))
    }

    pub fn manager_assignment(&self) -> Option<Assignment> {
        (!self.zones.is_empty()).then(|| self.assignment(Role::Manager, 0))
    }

    pub fn metrics(&self) -> metrics::Table<'_> {
        metrics::Table::new(self.regions[metrics::REGION].words())
    }

    pub fn live_feed(&self) -> Option<&Region> {
        self.regions.get(live::REGION).map(Rc::as_ref)
    }

    /// Takes back what the child in `slot` had counted when it ended.
    pub fn release(&self, slot: u16) {
        self.metrics().release(slot.into());
        for zone in &self.config.http.connection_zones {
            if let Some(counts) = ConnectionCounts::new(self.regions[&zone.region_name()].words()) {
                counts.release(slot);
            }
        }
    }

    pub fn logs_to_stderr(&self) -> bool {
        self.config
            .main
            .error_logs
            .iter()
            .flatten()
            .any(|target| target.destination == error_log::Destination::Stderr)
    }
}

/// A cache goes without a memory tier, or a sample of its traffic, that cannot be made.
fn dispensable(config: &Config, old: &BTreeMap<String, Rc<Region>>) -> Vec<(String, Rc<Region>)> {
    let region = |cache: &CachePath, what: &str, name: String, bytes: usize| {
        let create = || {
            let warn = |error: &_| tracing::warn!(zone = cache.name, "no {what}: {error}");
            Region::create_large(&name, bytes).inspect_err(warn).ok().map(Rc::new)
        };
        let region = (bytes > 0).then(|| kept(old, &name, bytes).or_else(create))??;
        Some((name, region))
    };
    let both = |cache: &CachePath| {
        let tier = config.http.memory_of(cache) as usize;
        [
            region(cache, "memory tier", cache.memory_region(), tier),
            region(cache, "advice", cache.advice_region(), cache_advice::REGION_BYTES),
        ]
    };
    config.http.caches.iter().flat_map(both).flatten().collect()
}

/// A server goes without if it cannot be made, and whoever wants to watch is told.
fn live_feed(old: &BTreeMap<String, Rc<Region>>) -> Option<(String, Rc<Region>)> {
    let (name, bytes) = (live::REGION, live::region_bytes());
    let create = || Region::create_large(name, bytes).ok().map(Rc::new);
    Some((name.into(), kept(old, name, bytes).or_else(create)?))
}

/// A region lives on for as long as its name and size stay the same.
fn kept(old: &BTreeMap<String, Rc<Region>>, name: &str, bytes: usize) -> Option<Rc<Region>> {
    old.get(name).filter(|region| region.words().len() == Region::words_for(bytes)).cloned()
}

pub fn keep_or_create(
    old: &BTreeMap<String, Rc<Region>>,
    name: &str,
    bytes: usize,
) -> Result<Rc<Region>> {
    match kept(old, name, bytes) {
        Some(region) => Ok(region),
        None => Region::create(name, bytes)
            .map(Rc::new)
            .with_context(|| format!("cannot make {bytes} bytes of shared memory for {name:?}")),
    }
}
