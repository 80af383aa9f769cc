//! `set_real_ip_from` and `real_ip_header`. It refuses nobody, but decides whom the others judge.

use request::{Request, SubrequestRunner, forwarded};
use settings::Location;

use super::check::{AccessCheck, Decision};

pub struct RealIp;

impl AccessCheck for RealIp {
    fn is_used_in(&self, location: &Location) -> bool {
        !location.real_ip.trusted.is_empty()
    }

    fn check<'a>(
        &'a self,
        request: &'a mut Request,
        _: &'static dyn SubrequestRunner,
    ) -> Decision<'a> {
        apply(request);
        Decision::Pass
    }
}

/// Replaces the client's address, unless an outer level already has.
#[inline]
pub fn apply(request: &mut Request) {
    let settings = &request.location().real_ip;
    if settings.trusted.is_empty() || request.route().remote != request.connection().remote {
        return;
    }
    if settings.header == "proxy_protocol" {
        return forwarded::follow_proxy_header(request);
    }
    let lines = if settings.header == "x-forwarded-for" { usize::MAX } else { 1 };
    let fields = request.head().headers.get_all(&settings.header).take(lines);
    if let Some(remote) =
        forwarded::follow(request.route().remote, fields, &settings.trusted, settings.recursive)
    {
        request.reroute().remote = remote;
    }
}
