//! What makes a location's response. Each handler is given the services that it needs, keeps its
//! working state to itself, and ends in an [`Action`].
//!
//! ```text
//! Handlers::handle ─┬─ caching ──▶ the engine ──▶ gateway ──▶ an origin, by HTTP, FastCGI or uwsgi
//!                   ├─ purge
//!                   ├─ files, empty_gif
//!                   └─ monitoring, stub_status
//! ```

mod caching;
mod document;
mod empty_gif;
pub mod files;
mod fleet;
mod gateway;
mod health_checks;
mod monitoring;
mod purge;
mod stub_status;
mod traffic;

use channel::Child;
use live::{Feed, Writer};
use metrics::{Counters, Table};
use request::{Action, Environment, Request, SubrequestRunner};
use settings::Handler;

use self::caching::Caching;
pub use self::caching::Zones;
use self::gateway::Origins;
use self::health_checks::Prober;
pub use self::health_checks::Probing;
use self::monitoring::Monitoring;
use self::purge::Purging;

/// One worker's handlers, and the services that they share.
pub struct Handlers {
    zones: &'static Zones,
    origins: Origins,
    purging: Purging,
    monitoring: Monitoring,
    live: Writer<'static>,
}

impl Handlers {
    pub fn new(
        child: &Child,
        zones: &'static Zones,
        totals: Table<'static>,
        counters: &Counters,
    ) -> anyhow::Result<Self> {
        Ok(Self {
            zones,
            origins: Origins::new(child, counters, || zones.release_descriptors())?,
            purging: Purging::new(child, zones, *counters),
            monitoring: Monitoring::new(child, totals),
            live: Writer::new(
                child.regions.get(live::REGION).and_then(Feed::new),
                child.slot.into(),
            ),
        })
    }

    /// Runs the handler of the request's location. Whatever is not on a hit's way is boxed, which
    /// keeps every request's future small.
    #[inline]
    pub async fn handle(
        &'static self,
        request: &mut Request,
        runner: &'static dyn SubrequestRunner,
    ) -> Action {
        match &request.location().handler {
            Handler::Pass(pass) if purge::is_asked_for(request, pass) => {
                Box::pin(self.purging.intercept(request, pass)).await
            }
            Handler::Pass(pass) => {
                let caching = Caching { zones: self.zones, origins: &self.origins, runner };
                caching::handle(&caching, request, pass).await
            }
            Handler::Purge { zone, key, .. } => {
                Box::pin(self.purging.location(request, zone, key)).await
            }
            Handler::Files => Box::pin(files::serve(request)).await,
            Handler::EmptyGif => empty_gif::serve(request),
            Handler::StubStatus => stub_status::serve(request),
            Handler::Metrics => self.monitoring.metrics(request),
            Handler::Dashboard => self.monitoring.dashboard(request),
        }
    }

    /// Opens a connection for a session of `stream`. A failure is logged.
    pub async fn connect(
        &self,
        session: &mut Request,
        target: &settings::StreamTarget,
    ) -> Result<(std::os::fd::OwnedFd, upstream::RawOrigin), upstream::Failure> {
        gateway::connect(&self.origins, session, target).await
    }

    /// Takes part in the health checks, until what it returns is dropped.
    pub fn probe(
        &'static self,
        environment: &'static Environment,
        child: &Child,
    ) -> Option<Probing> {
        Prober { environment, origins: &self.origins }.start(&child.regions)
    }

    /// Counts a client's request that has ended.
    #[inline]
    pub fn finish(&self, request: &Request) {
        self.zones.count(&request.record);
        self.show(request);
    }

    /// Tells `tail` and `top` of a request or a subrequest, if one of them is running.
    #[inline]
    pub fn show(&self, request: &Request) {
        if self.live.is_watched() {
            traffic::tell(&self.live, request);
        }
    }

    /// Closes the files that are kept open only for speed.
    pub fn release_descriptors(&self) {
        self.zones.release_descriptors();
    }
}
