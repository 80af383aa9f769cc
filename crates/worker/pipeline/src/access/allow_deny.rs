//! `allow` and `deny`.

use request::{Action, Request, SubrequestRunner};
use settings::Location;

use super::check::{AccessCheck, Decision};

pub struct AllowDeny;

impl AccessCheck for AllowDeny {
    fn is_used_in(&self, location: &Location) -> bool {
        // With authentication, `satisfy` weighs the rules against it.
        !location.access.rules.is_empty() && !location.auth.is_on()
    }

    fn check<'a>(
        &'a self,
        request: &'a mut Request,
        _: &'static dyn SubrequestRunner,
    ) -> Decision<'a> {
        if request.location().access.verdict(request.route().remote.ip()) != Some(false) {
            return Decision::Pass;
        }
        Decision::Refuse(forbid(request))
    }
}

pub(super) fn forbid(request: &Request) -> Action {
    tracing::error!("access forbidden by rule{}", request.context());
    Action::Status(403)
}
