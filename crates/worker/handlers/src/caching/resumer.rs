//! The gateway as a body that has broken off sees it.

use std::rc::Rc;

use cache_engine::Context;
use cache_rules::Rest;
use futures_util::future::LocalBoxFuture;
use metrics::ResumeOutcome;
use request::{Purpose, Request};
use settings::Pass;
use wire::{Body, Head};

use crate::gateway::{self, FetchOptions, Hop, Origins};

pub(super) struct Resumer {
    /// A copy, as the body may outlive its client.
    request: Request,
    pass: &'static Pass,
    origins: &'static Origins,
    /// Where redirects had led when the body began.
    source: Option<Rc<Hop>>,
    /// The server that sent the last rest. If it has broken that off too, another should have a turn.
    avoided: Option<Rc<str>>,
}

impl Resumer {
    pub fn of(
        request: &Request,
        pass: &'static Pass,
        origins: &'static Origins,
        source: Option<Rc<Hop>>,
    ) -> Self {
        let cache = request.purpose.cache.slice.clone().map(Context::of_slice).unwrap_or_default();
        let mut copy = request.subrequest(Purpose { cache, ..Purpose::default() });
        copy.record.cache.status = request.record.cache.status;
        Self { request: copy, pass, origins, source, avoided: None }
    }

    async fn ask(&mut self, rest: &Rest) -> Option<(Rc<Head>, Body)> {
        let avoided = self.avoided.take();
        let options = FetchOptions {
            cacheable: true,
            as_get: true,
            rest: Some(rest),
            avoided: avoided.as_deref(),
            ..FetchOptions::default()
        };
        let source = self.source.as_deref();
        let fetched =
            gateway::retrieve_rest(self.origins, &mut self.request, self.pass, options, source)
                .await;
        let record = std::mem::take(&mut self.request.record.upstream);
        let reply = fetched.ok()?;
        self.avoided = record.tries.last().map(|last| last.server.clone());
        Some((reply.head, reply.body))
    }
}

impl cache_engine::Resumer for Resumer {
    fn fetch<'a>(&'a mut self, rest: &'a Rest) -> LocalBoxFuture<'a, Option<(Rc<Head>, Body)>> {
        Box::pin(self.ask(rest))
    }

    fn report(&self, rest: &Rest, outcome: Result<(), &str>) {
        let (start, context) = (rest.start(), self.request.context());
        self.origins.counters(self.pass).resume(match outcome {
            Ok(()) => {
                tracing::warn!("upstream response resumed at byte {start}{context}");
                ResumeOutcome::Resumed
            }
            Err(got) => {
                tracing::error!(
                    "upstream response not resumed at byte {start}: got {got}{context}"
                );
                ResumeOutcome::Failed
            }
        });
    }
}
