//! From a handler's response to the one that the client gets.

mod conditions;
mod content;
mod headers;
mod interface;
mod transforms;

use request::Request;
use settings::Config;
use wire::{Head, Response};

pub use self::headers::{has_trailers, trailers};
use self::interface::Filter;
use crate::by_location::ByLocation;

/// Every filter, in the order in which they run. Those that rewrite the body are in `transforms`.
const FILTERS: &[&dyn Filter] = &[
    &conditions::Conditional,
    &headers::Edits,
    &headers::Expires,
    &headers::AddHeader,
    &headers::Charset,
    &content::Content,
    &conditions::Ranges,
];

pub struct Filters(ByLocation<dyn Filter>);

impl Filters {
    pub fn new(config: &Config) -> Self {
        Self(ByLocation::new(config, FILTERS, |filter, location| filter.is_used_in(location)))
    }

    /// The error is a status to answer with instead, such as 412 or 416.
    #[inline]
    pub fn apply(&self, request: &mut Request, response: &mut Response) -> Result<(), u16> {
        if response.head.status == 204 {
            response.head.headers.remove("content-type");
        }
        for filter in self.0.of(request.route().location_id) {
            filter.apply(request, response)?;
        }
        Ok(())
    }

    /// A 101 has no content to filter, and only gets the fields that are configured.
    pub fn apply_to_upgrade(&self, request: &mut Request, head: &mut Head) {
        head.length = None;
        crate::header_edits::edit_response(request, head);
        headers::add_headers(request, head);
    }
}
