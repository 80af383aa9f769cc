//! A worker's caches, and which of them a request uses.

use cache_engine::{Cache, Caches};
use fleet_status::Board;
use metrics::{Counters, ZoneCounters};
use request::{CacheRecord, Record, Request};
use settings::{CacheChoice, CacheId};
use variables::Variables;

/// In the configuration's order.
pub struct Zones {
    caches: &'static Caches,
    counters: Vec<ZoneCounters>,
    pub(crate) fleet: Option<Board<'static>>,
}

impl Zones {
    /// It must be called on the event loop.
    pub fn open(child: &channel::Child, counters: &Counters) -> Self {
        let paths = &child.config.http.caches;
        let peers = std::sync::Arc::new(child.peers.clone());
        let region = |name: &str| child.regions.get(name);
        let caches = Caches::open(child.config, child.zones, region, peers, child.slot);
        tokio::task::spawn_local(caches.tend());
        let counters = paths.iter().map(|path| counters.zone(&path.name)).collect();
        Self { caches, counters, fleet: crate::fleet::board(child) }
    }

    /// Another process says that a fill has moved on.
    pub fn wake(&self) {
        self.caches.wake();
    }

    /// Waits for the fills and refreshes that have outlived their clients.
    pub async fn idle(&self) {
        self.caches.idle().await;
    }

    /// Closes the files that are kept open only for speed.
    pub fn release_descriptors(&self) {
        self.caches.release_descriptors();
    }

    #[inline]
    pub(crate) fn get(&self, id: CacheId) -> &'static Cache {
        &self.caches.list()[id.0]
    }

    /// The cache that `choice` names, if any. The error is the status to answer with.
    pub(crate) fn cache(
        &self,
        request: &Request,
        choice: &CacheChoice,
    ) -> Result<Option<&'static Cache>, u16> {
        Ok(self.choose(request, choice)?.map(|id| self.get(id)))
    }

    /// As [`Self::cache`].
    #[inline]
    pub(crate) fn choose(
        &self,
        request: &Request,
        choice: &CacheChoice,
    ) -> Result<Option<CacheId>, u16> {
        let name = match choice {
            CacheChoice::Fixed(id) => return Ok(Some(*id)),
            CacheChoice::Dynamic(template) => request.rendered(template),
        };
        if name.is_empty() || name.as_slice() == b"off" {
            return Ok(None);
        }
        let is_named = |cache: &Cache| cache.name().as_bytes() == name.as_slice();
        let Some(index) = self.caches.list().iter().position(is_named) else {
            tracing::error!("cache \"{}\" not found{}", name.escape_ascii(), request.context());
            return Err(500);
        };
        Ok(Some(CacheId(index)))
    }

    /// Counts a request whose response is over.
    #[inline]
    pub(crate) fn count(&self, record: &Record) {
        if let CacheRecord { zone: Some(zone), status: Some(status), reason, .. } = record.cache {
            self.counters[zone.0].request(status, reason, record.sent.body_bytes);
        }
    }
}
