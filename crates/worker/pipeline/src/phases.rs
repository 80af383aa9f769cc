//! From a parsed request to a response, in nginx's order of phases.
//!
//! ```text
//!  ┌─▶ server's rewrites ─▶ find location ─▶ its rewrites ─▶ admit ─▶ try_files ─▶ handler ─▶ respond
//!  │                              ▲───────────────┘  ▲
//!  └── internal redirect          @named location ───┘     ◀── error_page ◀── any status
//! ```
#![expect(
    clippy::result_large_err,
    reason = "an early `Action` is no failure, and a box would allocate"
)]

mod error_page;
mod rewrite;
mod stub_status;

use settings::{Handler, Selector};
use wire::{Body, Scratch, uri};

use self::rewrite::Flow;
use crate::action::Action;
use crate::request::{Content, Request};
use crate::{caching, files, insight, limit_req, real_ip, respond};

/// Rewrites and internal redirects in one request, after which it is taken to be in a loop.
const MAX_JUMPS: u8 = 10;

/// What the connection is to do. The head to send is in `request.sent`.
pub enum Outcome {
    Send(Body),
    Tunnel(Box<upstream::Tunnel>),
    Close,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Start {
    Server,
    /// In a named location, which is already entered.
    Location,
}

/// How far a request has wandered.
#[derive(Default)]
struct Journey {
    jumps: u8,
    /// An error page is being served, and a second error gets the built-in one.
    in_error_page: bool,
}

/// Takes a request through all phases. `checked` is the verdict on its head.
#[inline]
pub async fn handle(request: &mut Request, checked: Result<(), u16>) -> Outcome {
    request.worker.census.count_request();
    let mut journey = Journey::default();
    let mut next = checked.map(|()| Start::Server).map_err(Action::Status);
    loop {
        let action = match next {
            Ok(start) => match route(request, start, &mut journey).await {
                Ok(()) => produce(request).await,
                Err(action) => action,
            },
            Err(action) => action,
        };
        next = match action {
            Action::Respond(response) => match respond::prepare(request, response) {
                Ok(body) => return Outcome::Send(body),
                Err(status) => Err(Action::Status(status)),
            },
            Action::Close(status) | Action::Status(status @ (408 | 444 | 499)) => {
                request.sent.head.status = status;
                return Outcome::Close;
            }
            Action::Status(status) => Err(error_page::choose(request, status, &mut journey)),
            Action::Redirect { uri, args } => journey.redirect(request, uri, args),
            Action::Named(name) => journey.enter_named(request, &name),
            Action::Tunnel(head, tunnel) => {
                respond::prepare_upgrade(request, head);
                return Outcome::Tunnel(tunnel);
            }
        };
    }
}

/// Counts and logs a request that has ended, however it did.
#[inline]
pub fn finish(request: &mut Request) {
    caching::finish(request);
    request.worker.logs.record(request);
}

/// Finds the location, and lets the request in.
#[inline]
async fn route(request: &mut Request, start: Start, journey: &mut Journey) -> Result<(), Action> {
    if start == Start::Server {
        real_ip::apply(request);
        if !request.location.script.is_empty() {
            rewrite::run(request).await?;
        }
        find_location(request)?;
    }
    // Where no location matched, the script is the server's, and has run.
    while !request.location.script.is_empty()
        && !matches!(request.location.selector, Selector::Server)
        && rewrite::run(request).await? == Flow::UriChanged
    {
        journey.jump(request)?;
        find_location(request)?;
    }

    real_ip::apply(request);
    if !request.location.limit_req.limits.is_empty() && request.limit_req.is_none() {
        limit_req::admit(request).await?;
    }
    if request.location.access.verdict(request.remote.ip()) == Some(false) {
        tracing::error!("access forbidden by rule{}", request.context());
        return Err(Action::Status(403));
    }
    match &request.location.try_files {
        Some(list) => Box::pin(files::try_files(request, list)).await.map_or(Ok(()), Err),
        None => Ok(()),
    }
}

#[inline]
fn find_location(request: &mut Request) -> Result<(), Action> {
    let found = request.worker.router.location(
        request.server_id,
        &request.uri,
        &mut request.values.matcher(),
    );
    let found = found.map_err(|error| Action::Status(request.fail_match(error)))?;
    request.enter(found.location);
    request.location_matches_uri = true;
    if request.location.internal && !request.internal {
        return Err(Action::Status(404));
    }
    apply_limit_except(request);

    if let (Content::Unread(Some(length)), Some(limit)) =
        (&request.content, request.location.client.max_body_size)
        && *length > limit
    {
        tracing::error!(
            "client intended to send too large body: {length} bytes{}",
            request.context()
        );
        // An error page must not be refused for the same body, nor pass it on.
        request.content = Content::Absent;
        return Err(Action::Status(413));
    }
    if found.redirect {
        let mut target = Scratch::new();
        uri::escape(&mut target, request.location.selector.text(), uri::Escape::Path);
        if !request.args.is_empty() {
            target.push(b'?');
            target.extend_from_slice(&request.args);
        }
        return Err(request.redirect_client(301, &target));
    }
    Ok(())
}

#[inline]
fn apply_limit_except(request: &mut Request) {
    if let Some(limit) = &request.location.limit_except
        && !limit.methods.iter().any(|method| method.as_bytes() == request.method_name())
    {
        request.enter(limit.location);
    }
}

#[inline]
async fn produce(request: &mut Request) -> Action {
    match &request.location.handler {
        Handler::Pass(pass) => caching::handle(request, pass).await,
        Handler::Files => Box::pin(files::serve(request)).await,
        Handler::StubStatus => stub_status::serve(request),
        Handler::Metrics => insight::metrics(request),
        Handler::Dashboard => insight::dashboard(request),
        Handler::Purge { zone, key, .. } => {
            Box::pin(insight::purge::location(request, zone, key)).await
        }
    }
}

impl Journey {
    fn jump(&mut self, request: &Request) -> Result<(), Action> {
        self.jumps += 1;
        if self.jumps <= MAX_JUMPS {
            return Ok(());
        }
        let uri = request.uri.escape_ascii();
        tracing::error!(
            "rewrite or internal redirection cycle while processing \"{uri}\"{}",
            request.context()
        );
        Err(Action::Status(500))
    }

    fn redirect(
        &mut self,
        request: &mut Request,
        uri: Scratch,
        args: Scratch,
    ) -> Result<Start, Action> {
        self.jump(request)?;
        (request.uri, request.args) = (uri, args);
        request.internal = true;
        request.target_unchanged = false;
        request.answer.restart();
        request.enter(request.server.location);
        Ok(Start::Server)
    }

    fn enter_named(&mut self, request: &mut Request, name: &[u8]) -> Result<Start, Action> {
        self.jump(request)?;
        let found = request.worker.router.named(request.server_id, name);
        let Some(location) = found.filter(|_| !request.uri.is_empty()) else {
            let name = name.escape_ascii();
            tracing::error!("could not find named location \"{name}\"{}", request.context());
            return Err(Action::Status(500));
        };
        request.internal = true;
        request.answer.restart();
        request.enter(location);
        apply_limit_except(request);
        Ok(Start::Location)
    }
}
