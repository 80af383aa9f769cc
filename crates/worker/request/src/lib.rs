//! A request on its way through the worker, in parts that each have their own writers.
//!
//! ```text
//! Request ─┬─ Received          what the client sent                    never changes
//!          ├─ Route             where it has been routed                the pipeline
//!          ├─ Content           its body, until and after it is read    `body`
//!          ├─ Values            captures, `set`, remembered maps        `variables`
//!          ├─ ResponseOptions   how the response is to be treated       handlers, for the filters
//!          └─ Record            what happened, for variables and logs   whoever did it
//! ```
//!
//! A handler's working state is not here: it lives in the handler's own future. Each step ends in
//! an [`Action`], and [`Subrequests`] sends more requests through the same steps.

mod action;
pub mod body;
mod content;
mod credentials;
mod environment;
pub mod forwarded;
mod options;
mod purpose;
mod record;
pub mod redirect;
mod request;
mod route;
mod subrequest;
mod values;

pub use action::Action;
pub use content::{BodyFile, Content};
pub use credentials::Credentials;
pub use environment::Environment;
pub use options::ResponseOptions;
pub use purpose::Purpose;
pub use record::{CacheRecord, LimitStatus, Record, SessionRecord, UpstreamRecord};
pub use request::Request;
pub use route::Route;
pub use subrequest::{Completed, Entry, SubrequestRunner, Subrequests};
pub use values::{Name, RealRoot, Values};
