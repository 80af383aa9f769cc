//! The master's hold on the zones, one per cache directory, through reloads and upgrades.
//!
//! A change is prepared first. It is committed once there is no way back, that is, when the old
//! workers have stopped accepting or the old master has left, and aborted if the new never start.

use std::os::fd::{AsFd, OwnedFd};
use std::path::Path;
use std::rc::Rc;

use anyhow::{Result, anyhow};
use cache_index::{Origin, Owner, Replacement, Spec, Stats};
use settings::{CachePath, Config};

#[derive(Default)]
pub struct Zones(Vec<HeldZone>);

struct HeldZone {
    owner: Owner,
    change: Option<Change>,
}

enum Change {
    Added,
    Replaced(Replacement),
    Removed,
}

impl Zones {
    pub fn inherit(zones: Vec<(Spec, Vec<OwnedFd>)>) -> Result<Self> {
        let inherit = |(spec, descriptors): (Spec, Vec<OwnedFd>)| {
            let descriptors = descriptors.try_into().map_err(|_| {
                anyhow!("the old master's zone {:?} is of another kind; restart instead", spec.name)
            })?;
            Ok(HeldZone { owner: Owner::inherit(spec, descriptors)?, change: None })
        };
        zones.into_iter().map(inherit).collect::<Result<_>>().map(Self)
    }

    /// The descriptors for the configuration's children, in its order.
    pub fn prepare(&mut self, config: &Config) -> Result<Vec<Rc<OwnedFd>>> {
        let caches = &config.http.caches;
        for held in self
            .0
            .iter_mut()
            .filter(|held| caches.iter().all(|cache| cache.path != held.owner.spec().directory))
        {
            held.change = Some(Change::Removed);
        }
        caches.iter().map(|cache| self.prepare_one(cache).map(Rc::new)).collect()
    }

    fn prepare_one(&mut self, cache: &CachePath) -> Result<OwnedFd> {
        let spec = Spec {
            name: cache.name.clone(),
            directory: cache.path.clone(),
            levels: cache.levels.clone(),
            size: cache.zone_size,
        };
        let Some(held) =
            self.0.iter_mut().find(|held| held.owner.spec().directory == spec.directory)
        else {
            let owner = Owner::open(spec)?;
            let how = match owner.origin() {
                Origin::Empty => "starting cold",
                Origin::Saved => "starting from its saved index",
                Origin::Adopted => "adopting the zone of the previous master",
            };
            error_log::notice!(zone = cache.name, "cache {:?}: {how}", cache.path);
            let descriptor = owner.as_fd().try_clone_to_owned();
            self.0.push(HeldZone { owner, change: Some(Change::Added) });
            return Ok(descriptor?);
        };
        if *held.owner.spec() == spec {
            return Ok(held.owner.as_fd().try_clone_to_owned()?);
        }
        let replacement = held.owner.replace(spec)?;
        let descriptor = replacement.as_fd().try_clone_to_owned();
        held.change = Some(Change::Replaced(replacement));
        Ok(descriptor?)
    }

    pub fn commit(&mut self) {
        self.settle(|owner, change| match change {
            Change::Replaced(replacement) => {
                owner.commit(replacement);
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
            Change::Removed => true,
        });
    }

    /// Lets go of the zones that another master also holds, as they are, and closes the rest.
    pub fn cede(&mut self) {
        self.settle(|_, change| !matches!(change, Change::Added));
        self.0.clear();
    }

    /// Saves each index and removes its zone.
    pub fn close(&mut self) {
        self.commit();
        self.0.drain(..).for_each(|held| close(held.owner));
    }

    /// Ends every pending change. A zone for which `keep` says no is closed.
    fn settle(&mut self, keep: impl Fn(&mut Owner, Change) -> bool) {
        let unwanted = |held: &mut HeldZone| {
            held.change.take().is_some_and(|change| !keep(&mut held.owner, change))
        };
        self.0.extract_if(.., unwanted).for_each(|held| close(held.owner));
    }

    /// Whether a zone is about to be replaced or removed.
    pub fn are_changing(&self) -> bool {
        self.0.iter().any(|held| matches!(held.change, Some(Change::Replaced(_) | Change::Removed)))
    }

    pub fn owners(&self) -> impl Iterator<Item = &Owner> {
        self.0.iter().map(|held| &held.owner)
    }

    pub fn holds(&self, directory: &Path) -> bool {
        self.get(directory).is_some()
    }

    pub fn get(&self, directory: &Path) -> Option<&Owner> {
        self.owners().find(|owner| owner.spec().directory == directory)
    }

    pub fn stats(&self, directory: &Path) -> Option<Stats> {
        self.get(directory)?.stats().ok()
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
