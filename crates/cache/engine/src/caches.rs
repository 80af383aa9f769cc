//! A worker's caches, and all that it asks of them.

use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::time::Duration;

use cache_disks::Disks;
use cache_index::{Cause, Peers, Zone};
use error_log::throttled;
use purge::{Rule, View};
use settings::{CachePath, Config, Gateway};
use wire::{Body, Headers};

use crate::forms::{self, Form, FormRequest};
use crate::protocol::{CacheRequest, Context, Origin};
use crate::read::{HotTier, Negotiation, Reader};
use crate::request;
use crate::served::Served;
use crate::store::{Store, Worker};

/// How often open files and fetches in flight are looked over.
const TENDING: Duration = Duration::from_millis(100);

pub struct Caches {
    list: Vec<Cache>,
    worker: &'static Worker,
    hot: &'static HotTier,
}

/// One `keys_zone` and its directories.
pub struct Cache(Reader);

impl Caches {
    /// Reads the purge journals, blocking. `zones` are in the configuration's order, and `region` finds
    /// shared memory by name. The worker must run [`Self::tend`] from then on.
    pub fn open(
        config: &'static Config,
        zones: &'static [Zone],
        region: impl Fn(&str) -> Option<&'static [AtomicU64]>,
        peers: Arc<dyn Peers>,
        slot: u16,
    ) -> &'static Self {
        let worker = leak(Worker::new(peers, slot));
        let http = &config.http;
        let hot = leak(HotTier::new(config.hot_size(), http.hot_files));
        let open = |(path, zone): (&'static CachePath, _)| {
            let samples = region(&path.advice_region()).unwrap_or_default();
            let store = leak(Store::open(worker, path, zone, samples));
            Cache(Reader::new(store, hot, region(&path.memory_region()).unwrap_or_default()))
        };
        leak(Self { list: http.caches.iter().zip(zones).map(open).collect(), worker, hot })
    }

    /// In the configuration's order.
    #[inline]
    pub fn list(&self) -> &[Cache] {
        &self.list
    }

    /// Another process says that a fill has moved on, or that it needs the room of a deleted file.
    pub fn wake(&self) {
        self.worker.waiting.wake();
        if self.list.iter().any(|cache| cache.zone().has_files_to_close()) {
            self.sweep_files();
        }
    }

    /// Waits until no fill or refresh is running.
    pub async fn idle(&self) {
        self.worker.idle().await;
    }

    /// Closes the descriptors that are kept only for speed.
    pub fn release_descriptors(&self) {
        self.hot.close_files();
    }

    /// Looks after open files, and shows the purges to fetches in flight. It never ends, and costs
    /// nothing while there are neither.
    pub async fn tend(&'static self) {
        loop {
            let mut is_needed = self.sweep_files();
            for purges in self.list.iter().map(Cache::purges).filter(|it| it.has_fetches()) {
                is_needed = true;
                if !purges.is_current() {
                    tokio::task::spawn_local(purges.catch_up());
                }
            }
            if !is_needed {
                self.worker.rest().await;
            }
            tokio::time::sleep(TENDING).await;
        }
    }

    fn sweep_files(&self) -> bool {
        self.hot.sweep();
        self.worker.open_files.sweep()
    }
}

impl Cache {
    pub fn name(&self) -> &'static str {
        self.0.store.name()
    }

    pub fn zone(&self) -> &'static Zone {
        self.0.store.zone()
    }

    pub fn disks(&self) -> &'static Disks {
        &self.0.store.storage.disks
    }

    pub fn purges(&self) -> &'static View {
        &self.0.store.purges
    }

    /// A fresh hit from memory.
    #[inline]
    pub fn hot(&self, request: &CacheRequest, headers: &Headers) -> Option<Served> {
        if request.bypass {
            return None;
        }
        let negotiation = Negotiation::new(headers, request.matches_encoding());
        self.0.hot(request.key, negotiation, |stored| request::suits(stored, request))
    }

    /// Answers from the cache, from another request's fill, or from `origin`.
    pub async fn serve(
        &'static self,
        request: CacheRequest<'_>,
        context: &mut Context,
        origin: &mut dyn Origin,
    ) -> Served {
        let is_counted = !context.is_background;
        let served = request::run(&self.0, request, context, origin).await;
        if is_counted {
            served.count(&self.0.store.sampler);
        }
        served
    }

    /// A compressed form from memory.
    #[inline]
    pub fn hot_form(&self, request: &FormRequest) -> Option<Form> {
        forms::hot(&self.0, request)
    }

    /// A compressed form. Under `settings`, one that is missing is stored as `make` makes it of the
    /// original's body. Without a form, the caller has to compress for itself.
    pub async fn form(
        &'static self,
        request: &FormRequest<'_>,
        settings: Option<&'static Gateway>,
        make: impl FnOnce(Body) -> Body,
    ) -> Option<Form> {
        forms::find_or_make(&self.0, request, settings, make).await
    }

    /// Ends all that is stored or being fetched for `key`, after an unsafe request to it.
    pub async fn invalidate(&'static self, key: &[u8]) {
        let (store, zone, main) = (self.0.store, self.zone(), cache_files::key_hash(key));
        zone.forget_failure(&main);
        // The main file takes its variants with it, and the claims on it stand for all their fetches.
        let waiters = zone.supersede(&main).inspect(|&waiters| store.worker.notify(waiters));
        // A file that another zone lists too is left to the sweep, which tells that zone.
        let may_have_file = waiters.is_some() || zone.is_loading();
        let is_gone = zone.is_the_only_one()
            && (!may_have_file || store.remove(main, None, Cause::Invalidated).await);
        // Only a rule reaches slices and another zone, but it costs a write and a walk of the disk.
        let is_sliced = purge::without_slice_range(key).is_some();
        if (is_sliced || !is_gone || !zone.is_the_only_one())
            && let Err(error) = store.purges.append(vec![Rule::invalidating(key)]).await
        {
            throttled!(Crit, zone = self.name(), "{error}");
        }
    }
}

fn leak<T>(value: T) -> &'static T {
    Box::leak(Box::new(value))
}
