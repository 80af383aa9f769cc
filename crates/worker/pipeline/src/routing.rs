//! Finding the location: by the path, after rewrites, or by an internal redirect.

use request::{Action, Content, Request, redirect};
use settings::Selector;
use wire::{Scratch, uri};

use crate::access::real_ip;
use crate::redirects::Redirects;
use crate::rewrite::{self, Flow};

/// Runs the server's rewrites, and enters the location that the path then selects.
#[inline]
pub async fn from_server(request: &mut Request) -> Result<(), Action> {
    real_ip::apply(request);
    if !request.location().script.is_empty() {
        rewrite::run(request).await?;
    }
    find_location(request)
}

/// Runs the location's rewrites, and follows them until the request stays where it is.
#[inline]
pub async fn within_location(
    request: &mut Request,
    redirects: &mut Redirects,
) -> Result<(), Action> {
    // Where no location matched, the script is the server's, and has run.
    while !request.location().script.is_empty()
        && !matches!(request.location().selector, Selector::Server)
        && rewrite::run(request).await? == Flow::UriChanged
    {
        redirects.count(request)?;
        find_location(request)?;
    }
    Ok(())
}

/// An internal redirect, which goes back to the server's own level.
pub fn restart(request: &mut Request, uri: Scratch, args: Scratch) {
    request.options.restart();
    let route = request.reroute();
    route.rewrite(uri, args);
    route.enter(route.server.location);
}

pub fn enter_named(request: &mut Request, name: &[u8]) -> Result<(), Action> {
    let found = request.router().named(request.route().server_id, name);
    let Some(location) = found.filter(|_| !request.route().uri.is_empty()) else {
        let name = name.escape_ascii();
        tracing::error!("could not find named location \"{name}\"{}", request.context());
        return Err(Action::Status(500));
    };
    request.options.restart();
    let route = request.reroute();
    route.internal = true;
    route.enter(location);
    apply_limit_except(request);
    Ok(())
}

#[inline]
fn find_location(request: &mut Request) -> Result<(), Action> {
    let found = request.router().location(
        request.route().server_id,
        &request.route().uri,
        &mut request.values.matcher(),
    );
    let found = found.map_err(|error| Action::Status(request.fail_match(error)))?;
    request.reroute().enter(found.location);
    request.reroute().location_matches_uri = true;
    if request.location().internal && !request.route().internal {
        return Err(Action::Status(404));
    }
    apply_limit_except(request);

    if let (Content::Unread(Some(length)), Some(limit)) =
        (&request.content, request.location().client.max_body_size)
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
        uri::escape(&mut target, request.location().selector.text(), uri::Escape::Path);
        if !request.route().args.is_empty() {
            target.push(b'?');
            target.extend_from_slice(&request.route().args);
        }
        return Err(redirect::client(request, 301, &target));
    }
    Ok(())
}

#[inline]
fn apply_limit_except(request: &mut Request) {
    if let Some(limit) = &request.location().limit_except
        && !limit.methods.iter().any(|method| method.as_bytes() == request.method_name())
    {
        request.reroute().enter(limit.location);
    }
}
