//! `allow` and `deny`.

use request::{Action, Request, SubrequestRunner};
use settings::Location;

use super::check::{AccessCheck, Decision};

pub struct AllowDeny;

impl AccessCheck for AllowDeny {
    fn is_used_in(&self, location: &Location) -> bool {
        !location.access.rules.is_empty()
    }

    fn check<'a>(
        &'a self,
        request: &'a mut Request,
        _: &'static dyn SubrequestRunner,
    ) -> Decision<'a> {
        if request.location().access.verdict(request.route().remote.ip()) != Some(false) {
            return Decision::Pass;
        }
        tracing::error!("access forbidden by rule{}", request.context());
        Decision::Refuse(Action::Status(403))
    }
}
