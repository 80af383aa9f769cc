//! Subrequests as the cache sees them: for slices, background updates and fills that die.

use cache_engine::{Context, Subresponse};
use request::{Completed, Entry, Purpose, Request, SubrequestRunner, Subrequests};
use tokio::task::{JoinHandle, spawn_local};
use wire::{Headers, Response};

pub(super) struct Repeater(Subrequests);

impl Repeater {
    pub fn of(request: &Request, runner: &'static dyn SubrequestRunner) -> Self {
        Self(Subrequests::of(request, runner))
    }
}

impl cache_engine::Subrequests for Repeater {
    fn run(&self, cache: Context) -> JoinHandle<Result<Subresponse, u16>> {
        let (location, is_slice) = (self.0.parent().route().location_id, cache.slice.is_some());
        let running = self.0.run(Entry::Handler, Purpose { cache, ..Purpose::default() });
        spawn_local(async move {
            let Completed { request, response } = running.await;
            let (Response { head, body }, record) = (response?, &request.record);
            let origin_head = record.upstream.head.clone();
            if !request.options.from_origin {
                // An error page's own 200 or 404 must not pass for the origin's word about the object.
                let tried = record.upstream.tries.last().and_then(|last| last.status.get());
                return Err(tried.or(origin_head.map(|head| head.status)).unwrap_or(502));
            }
            // Nor must that of one which is itself passed to an origin.
            if is_slice
                && head.status != 206
                && request.route().location_id != location
                && let Some(error) = record
                    .upstream
                    .tries
                    .iter()
                    .filter_map(|it| it.status.get())
                    .find(|&it| it >= 400)
            {
                return Err(error);
            }
            Ok(Subresponse { head, body, origin_head, status: record.cache.status })
        })
    }

    fn request(&self) -> &Headers {
        &self.0.parent().head().headers
    }

    fn describe(&self) -> String {
        self.0.parent().context().to_string()
    }
}
