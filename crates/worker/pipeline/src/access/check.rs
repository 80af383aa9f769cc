//! What an access check is.

use futures_util::future::LocalBoxFuture;
use request::{Action, Request, SubrequestRunner};
use settings::Location;

pub trait AccessCheck {
    /// Asked once for each location, when the worker starts.
    fn is_used_in(&self, location: &Location) -> bool;

    /// Runs each time that a client's request arrives in such a location, so also after an internal
    /// redirect. `runner` is for a check that asks by subrequest.
    fn check<'a>(
        &'a self,
        request: &'a mut Request,
        runner: &'static dyn SubrequestRunner,
    ) -> Decision<'a>;
}

pub enum Decision<'a> {
    Pass,
    Refuse(Action),
    /// Only a check that has to wait allocates.
    Wait(LocalBoxFuture<'a, Result<(), Action>>),
}
