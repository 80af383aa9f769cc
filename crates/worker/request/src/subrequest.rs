//! Requests that the worker makes for itself, on behalf of a client's.
//!
//! One goes through the same pipeline as any other, and follows `error_page`, named locations and
//! `X-Accel-Redirect`. As in nginx it meets no access check, since its parent has been let in. Its
//! response comes back before the filters, and it is neither logged nor counted.

use std::rc::Rc;

use futures_util::future::LocalBoxFuture;
use wire::{Response, Scratch};

use crate::purpose::Purpose;
use crate::request::Request;

/// Where a subrequest begins.
#[derive(Clone, Debug)]
pub enum Entry {
    /// At the handler of its parent's location, with its parent's method and stored body.
    Handler,
    /// As a GET without a body, at this decoded path and this query string. `internal` locations
    /// are open to it.
    Uri { uri: Scratch, args: Scratch },
}

pub struct Completed {
    /// As it ended, for its variables and its record.
    pub request: Request,
    /// The body is still to be read. The error is the status of a request that ended in none.
    pub response: Result<Response, u16>,
}

/// The pipeline, as the handlers and checks inside it know it.
pub trait SubrequestRunner {
    fn run(&'static self, request: Request, entry: Entry) -> LocalBoxFuture<'static, Completed>;
}

/// Makes any number of subrequests of one request, also after its client has gone.
#[derive(Clone)]
pub struct Subrequests {
    parent: Rc<Request>,
    runner: &'static dyn SubrequestRunner,
}

impl Subrequests {
    pub fn of(parent: &Request, runner: &'static dyn SubrequestRunner) -> Self {
        Self { parent: Rc::new(parent.subrequest(Purpose::default())), runner }
    }

    /// The request as it was then, without its client and its record.
    pub fn parent(&self) -> &Request {
        &self.parent
    }

    /// The future borrows nothing, so it can be spawned. Dropping it abandons the subrequest.
    pub fn run(&self, entry: Entry, purpose: Purpose) -> LocalBoxFuture<'static, Completed> {
        self.runner.run(self.parent.subrequest(purpose), entry)
    }
}
