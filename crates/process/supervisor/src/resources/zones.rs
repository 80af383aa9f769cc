//! The master's hold on the zones, one per cache directory, through reloads and upgrades.
//!
//! A change is prepared first. It is committed once there is no way back, that is, when the old
//! workers have stopped accepting or the old master has left, and aborted if the new never start.

use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::path::Path;
use std::rc::Rc;
use std::time::{Duration, Instant};

use anyhow::{Result, bail};
use cache_index::{DiskStats, Limits, Origin, Owner, Policy, Replacement, Spec, Stats};
use settings::{CachePath, Config, Eviction};

/// How long after an upgrade the old workers may answer their last requests from a replaced zone.
const LAST_REQUESTS: Duration = Duration::from_secs(2);
/// How long they may keep it open for the fills that they had begun.
const LAST_FILLS: Duration = Duration::from_secs(60);
const SOON: Duration = Duration::from_millis(50);
const LATER: Duration = Duration::from_secs(1);

pub struct Zones {
    held: Vec<HeldZone>,
    /// When the old master left, until the changes that were waiting for that are committed.
    alone_since: Option<Instant>,
}

/// What a child is given for one cache.
pub struct ZoneFiles {
    pub zone: Rc<OwnedFd>,
    pub purge_word: Option<Rc<OwnedFd>>,
}

impl ZoneFiles {
    fn new(zone: &impl AsFd, purge_word: Option<BorrowedFd<'_>>) -> Result<Self> {
        let copy = |file: BorrowedFd<'_>| file.try_clone_to_owned().map(Rc::new);
        Ok(Self { zone: copy(zone.as_fd())?, purge_word: purge_word.map(copy).transpose()? })
    }
}

struct HeldZone {
    owner: Owner,
    change: Option<Change>,
}

enum Change {
    Added,
    /// New limits wait for the commit, so that a reload that fails evicts nothing.
    Kept(Vec<Limits>),
    Replaced(Replacement),
    Removed,
}

impl Zones {
    pub fn inherit(owners: Vec<Owner>) -> Self {
        let held = owners.into_iter().map(|owner| HeldZone { owner, change: None }).collect();
        Self { held, alone_since: None }
    }

    /// The descriptors for the configuration's children, in its order.
    pub fn prepare(&mut self, config: &Config) -> Result<Vec<ZoneFiles>> {
        let caches = &config.http.caches;
        for held in self
            .held
            .iter_mut()
            .filter(|held| caches.iter().all(|cache| cache.path != held.owner.spec().directory))
        {
            held.change = Some(Change::Removed);
        }
        caches.iter().map(|cache| self.prepare_one(cache)).collect()
    }

    fn prepare_one(&mut self, cache: &CachePath) -> Result<ZoneFiles> {
        let spec = Spec {
            name: cache.name.clone(),
            directory: cache.path.clone(),
            levels: cache.levels.clone(),
            size: cache.zone_size,
            further: cache.further.iter().map(|disk| disk.path.clone()).collect(),
        };
        let policy = match cache.policy {
            Eviction::Lru => Policy::Lru,
            Eviction::S3Fifo => Policy::S3Fifo,
        };
        let limits: Vec<_> = cache.disks().map(|disk| Limits::new(disk.max_size, policy)).collect();
        // The workers of the two zones would not hear of each other's purges.
        for other in self.owners().map(Owner::spec).filter(|it| it.directory != spec.directory) {
            if let Some(path) =
                spec.directories().find(|&path| other.directories().any(|it| it == path))
            {
                bail!(
                    "{path:?} is a disk of the running cache in {:?}; that change takes a restart",
                    other.directory
                );
            }
        }
        let Some(held) =
            self.held.iter_mut().find(|held| held.owner.spec().directory == spec.directory)
        else {
            let owner = Owner::open(spec)?;
            let how = match owner.origin() {
                Origin::Empty => "starting cold",
                Origin::Saved => "starting from its saved index",
                Origin::Adopted => "adopting the zone of the previous master",
            };
            error_log::notice!(zone = cache.name, "cache {:?}: {how}", cache.path);
            let files = owner
                .set_limits(&limits)
                .map_err(Into::into)
                .and(ZoneFiles::new(&owner, owner.purge_word()));
            self.held.push(HeldZone { owner, change: Some(Change::Added) });
            return files;
        };
        if *held.owner.spec() == spec && held.owner.is_shareable() {
            held.change = Some(Change::Kept(limits));
            return ZoneFiles::new(&held.owner, held.owner.purge_word());
        }
        let replacement = held.owner.replace(spec)?;
        let files = replacement
            .set_limits(&limits)
            .map_err(Into::into)
            .and(ZoneFiles::new(&replacement, Some(held.owner.successors_word())));
        held.change = Some(Change::Replaced(replacement));
        files
    }

    /// The old master has left. `attend` commits once its workers can do without their zones.
    pub fn take_over(&mut self) {
        self.alone_since = Some(Instant::now());
    }

    /// Does what was waiting for old workers, and says when to call again.
    pub fn attend(&mut self) -> Option<Instant> {
        let (mut is_open, mut is_in_use) = (false, false);
        for HeldZone { owner, change } in &self.held {
            is_open |= matches!(change, Some(Change::Replaced(_))) && !owner.try_seal();
            is_in_use |=
                matches!(change, Some(Change::Replaced(_) | Change::Removed)) && owner.is_in_use();
        }
        let patience = if is_open { LAST_FILLS } else { LAST_REQUESTS };
        if self.alone_since.is_some_and(|since| !is_in_use || since.elapsed() >= patience) {
            self.commit();
        }
        let untrimmed = self.owners().filter(|owner| !owner.trim()).count();
        let draining = self.owners().filter(|owner| owner.count_predecessors()).count();
        let pause = if is_open || draining > 0 || self.alone_since.is_some() {
            Some(SOON)
        } else {
            (untrimmed > 0).then_some(LATER)
        };
        pause.map(|pause| Instant::now() + pause)
    }

    pub fn commit(&mut self) {
        self.alone_since = None;
        self.settle(|owner, change| match change {
            Change::Replaced(replacement) => {
                owner.commit(replacement);
                true
            }
            Change::Kept(limits) => {
                if let Err(error) = owner.set_limits(&limits) {
                    error_log::crit!(
                        zone = owner.spec().name,
                        "cannot set the new limits: {error}"
                    );
                }
                true
            }
            Change::Added => true,
            Change::Removed => false,
        });
    }

    pub fn abort(&mut self) {
        self.settle(|owner, change| match change {
            Change::Replaced(replacement) => {
                owner.abort(replacement);
                true
            }
            Change::Added => false,
            Change::Kept(_) | Change::Removed => true,
        });
    }

    /// Lets go of the zones that another master also holds, and closes the rest.
    pub fn cede(&mut self) {
        self.settle(|owner, change| match change {
            Change::Replaced(replacement) => {
                owner.give_back(replacement);
                true
            }
            Change::Added => false,
            Change::Kept(_) | Change::Removed => true,
        });
        self.held.clear();
    }

    /// Saves each index and removes its zone.
    pub fn close(&mut self) {
        self.commit();
        self.held.drain(..).for_each(|held| close(held.owner));
    }

    /// Ends every pending change. A zone for which `keep` says no is closed.
    fn settle(&mut self, keep: impl Fn(&mut Owner, Change) -> bool) {
        let unwanted = |held: &mut HeldZone| {
            held.change.take().is_some_and(|change| !keep(&mut held.owner, change))
        };
        self.held.extract_if(.., unwanted).for_each(|held| close(held.owner));
    }

    /// Whether a zone is about to be replaced or removed.
    pub fn are_changing(&self) -> bool {
        self.held
            .iter()
            .any(|held| matches!(held.change, Some(Change::Replaced(_) | Change::Removed)))
    }

    pub fn owners(&self) -> impl Iterator<Item = &Owner> {
        self.held.iter().map(|held| &held.owner)
    }

    pub fn holds(&self, directory: &Path) -> bool {
        self.get(directory).is_some()
    }

    pub fn get(&self, directory: &Path) -> Option<&Owner> {
        self.owners().find(|owner| owner.spec().directory == directory)
    }

    /// The figures of the zone that the newest workers use.
    pub fn stats(&self, directory: &Path) -> Option<(Stats, Vec<DiskStats>)> {
        let held = self.held.iter().find(|held| held.owner.spec().directory == directory)?;
        match &held.change {
            Some(Change::Replaced(new)) => new.stats().ok().zip(new.disk_stats().ok()),
            _ => held.owner.stats().ok().zip(held.owner.disk_stats().ok()),
        }
    }

    /// Whether there is work for a loader. One that is about to be replaced is not worth loading.
    pub fn need_loader(&self) -> bool {
        !self.are_changing()
            && self.owners().any(|owner| owner.stats().is_ok_and(|stats| stats.loading))
    }
}

fn close(owner: Owner) {
    let name = owner.spec().name.clone();
    if let Err(error) = owner.close() {
        tracing::warn!(zone = name, "{error}");
    }
}
