//! The filters that the client asks for, where the handler has left that to them.

use filters::Refusal;
use request::Request;
use settings::Location;
use wire::Response;

use super::interface::Filter;
use super::transforms::client;

/// `If-None-Match` and its kin.
pub struct Conditional;

impl Filter for Conditional {
    fn is_used_in(&self, _: &Location) -> bool {
        true
    }

    fn apply(&self, request: &mut Request, response: &mut Response) -> Result<(), u16> {
        if !request.options.conditional {
            return Ok(());
        }
        let dates = request.location().response.if_modified_since;
        let (asked, location) = (&request.head().headers, request.location());
        let is_coded = location.codings.compresses() || location.codings.gunzip;
        let whole = (is_coded && filters::is_conditional(asked)).then(|| response.head.clone());
        filters::conditional(asked, response, dates, request.options.from_cache)
            .map_err(|refusal| refuse(request, refusal))?;
        if let Some(whole) = whole.filter(|it| it.status != response.head.status) {
            client(request).describe_not_modified(&whole, &mut response.head);
        }
        Ok(())
    }
}

/// `Range` and `If-Range`.
pub struct Ranges;

impl Filter for Ranges {
    fn is_used_in(&self, _: &Location) -> bool {
        true
    }

    fn apply(&self, request: &mut Request, response: &mut Response) -> Result<(), u16> {
        if !request.options.ranges {
            return Ok(());
        }
        let most = request.location().response.max_ranges;
        filters::ranges(&request.head().headers, response, most, request.options.offset)
            .map_err(|refusal| refuse(request, refusal))
    }
}

#[cold]
fn refuse(request: &mut Request, refusal: Refusal) -> u16 {
    request.options.carried.append(&refusal.headers);
    refusal.status
}
