//! Sending the client elsewhere.

use std::io::Write;

use wire::Scratch;

use crate::action::Action;
use crate::request::Request;

/// Sends the client to `location`, through `error_page`.
pub fn client(request: &mut Request, status: u16, location: &[u8]) -> Action {
    let mut target = Scratch::new();
    absolute(request, location, &mut target);
    request.options.carried.set("Location", target.as_slice());
    Action::Status(status)
}

/// Appends `location`. A path gets scheme, host and port first, as `absolute_redirect` says.
pub fn absolute(request: &Request, location: &[u8], out: &mut Vec<u8>) {
    let settings = &request.location().redirects;
    if settings.absolute && location.starts_with(b"/") {
        out.extend_from_slice(request.connection().scheme().as_bytes());
        out.extend_from_slice(b"://");
        let local = request.connection().local;
        if settings.server_name {
            out.extend_from_slice(request.route().server.name.as_bytes());
        } else if !request.route().host.is_empty() {
            out.extend_from_slice(&request.route().host);
        } else if local.ip().is_some_and(|ip| ip.is_ipv6()) {
            let _ = write!(out, "[{local}]");
        } else {
            let _ = write!(out, "{local}");
        }
        let usual = if request.connection().tls.is_some() { 443 } else { 80 };
        if let Some(port) = local.port().filter(|&port| settings.port && port != usual) {
            let _ = write!(out, ":{port}");
        }
    }
    out.extend_from_slice(location);
}
