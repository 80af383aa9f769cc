//! The loop that takes a request from step to step, until it has a response.

use channel::Child;
use futures_util::future::LocalBoxFuture;
use handlers::Handlers;
use request::{Action, Completed, Content, Entry, Request, SubrequestRunner};
use upstream::Tunnel;
use variables::prepare_real_root;
use wire::{Head, Method, Response};

use crate::access::{self, AccessCheck, Decision};
use crate::by_location::ByLocation;
use crate::filter::Filters;
use crate::redirects::Redirects;
use crate::try_files::try_files;
use crate::{error_page, header_edits, intake, routing};

/// Where a request goes on. Each phase leads to the next.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub enum Phase {
    /// As the client sent it, with no virtual server yet.
    Intake,
    /// At a server's own level, with a path to find the location for.
    Server,
    /// In a location, before its rewrites and checks.
    Location,
    Handler,
}

/// An [`Action`] that leads to no other.
pub enum Outcome {
    Response(Response),
    Tunnel(Head, Box<Tunnel>),
    Close(u16),
}

pub struct Phases {
    checks: ByLocation<dyn AccessCheck>,
    pub handlers: Handlers,
    filters: Filters,
}

impl Phases {
    pub fn new(child: &Child, handlers: Handlers) -> anyhow::Result<Self> {
        Ok(Self { checks: access::checks(child)?, handlers, filters: Filters::new(child.config) })
    }

    #[inline]
    pub async fn run(&'static self, request: &mut Request, first: Phase) -> Outcome {
        let mut redirects = Redirects::default();
        let mut next = Ok(first);
        loop {
            let action = match next {
                Ok(phase) => match self.admit(request, phase, &mut redirects).await {
                    Ok(()) => self.handlers.handle(request, self).await,
                    Err(action) => action,
                },
                Err(action) => action,
            };
            if let Action::Respond(response) = &action
                && let Some(handover) = request.purpose.cache.handover.take()
            {
                Box::pin(handover.conclude(Some(response.head.status))).await;
            }
            next = match action {
                Action::Respond(mut response) => match self.complete(request, &mut response) {
                    Ok(()) => {
                        if let Some(awaited) = request.options.awaited.take() {
                            (response.body, response.head.length) = awaited.await;
                        }
                        return Outcome::Response(response);
                    }
                    Err(status) => Err(Action::Status(status)),
                },
                Action::Tunnel(mut head, tunnel) => {
                    self.filters.apply_to_upgrade(request, &mut head);
                    return Outcome::Tunnel(head, tunnel);
                }
                Action::Close(status) | Action::Status(status @ (408 | 444 | 499)) => {
                    return Outcome::Close(status);
                }
                Action::Status(status) => Err(error_page::choose(request, status, &mut redirects)),
                Action::Redirect { uri, args, as_get } => {
                    if as_get {
                        request.reroute().make_get();
                    }
                    redirects.count(request).map(|()| {
                        routing::restart(request, uri, args);
                        Phase::Server
                    })
                }
                Action::Named(name) => redirects
                    .count(request)
                    .and_then(|()| routing::enter_named(request, &name))
                    .map(|()| Phase::Location),
            };
        }
    }

    /// All that comes between `phase` and the handler.
    #[inline]
    async fn admit(
        &'static self,
        request: &mut Request,
        phase: Phase,
        redirects: &mut Redirects,
    ) -> Result<(), Action> {
        if phase == Phase::Handler {
            prepare_real_root(request).await;
            return Ok(());
        }
        if phase == Phase::Intake {
            intake::accept(request).map_err(Action::Status)?;
        }
        if phase <= Phase::Server {
            routing::from_server(request).await?;
        }
        routing::within_location(request, redirects).await?;
        if !request.location().header_edits.request.is_empty() {
            header_edits::edit_request(request).map_err(Action::Status)?;
        }
        prepare_real_root(request).await;
        if !request.is_subrequest() {
            for check in self.checks.of(request.route().location_id) {
                match check.check(request, self) {
                    Decision::Pass => {}
                    Decision::Refuse(action) => return Err(action),
                    Decision::Wait(decided) => decided.await?,
                }
            }
        }
        match &request.location().try_files {
            Some(list) => Box::pin(try_files(request, list)).await.map_or(Ok(()), Err),
            None => Ok(()),
        }
    }

    /// All that comes after the handler. The error is a status to answer with instead.
    #[inline]
    fn complete(&self, request: &mut Request, response: &mut Response) -> Result<(), u16> {
        request.options.hand_down(&mut response.head);
        let filtered =
            if request.is_subrequest() { Ok(()) } else { self.filters.apply(request, response) };
        request.options.original = None;
        filtered
    }

    async fn run_subrequest(&'static self, mut request: Request, entry: Entry) -> Completed {
        error_log::select(request.location().logs.error);
        let first = match entry {
            Entry::Handler => Phase::Handler,
            Entry::Uri { uri, args } => {
                request.reroute().method = Method::Get;
                request.content = Content::Absent;
                routing::restart(&mut request, uri, args);
                Phase::Server
            }
        };
        let response = match self.run(&mut request, first).await {
            Outcome::Response(response) => Ok(response),
            Outcome::Tunnel(head, _) => Err(head.status),
            Outcome::Close(status) => Err(status),
        };
        self.handlers.show(&request);
        Completed { request, response }
    }
}

impl SubrequestRunner for Phases {
    fn run(&'static self, request: Request, entry: Entry) -> LocalBoxFuture<'static, Completed> {
        // The locations that it visits must not change where its parent's errors are logged.
        Box::pin(error_log::scoped(Box::pin(self.run_subrequest(request, entry))))
    }
}
