//! The filters that change the content, or what it is said to be.

use request::Request;
use settings::Location;
use variables::Variables;
use wire::Response;

use super::interface::Filter;

/// `sub_filter`.
pub struct SubFilter;

impl Filter for SubFilter {
    fn is_used_in(&self, location: &Location) -> bool {
        !location.sub_filter.rules.is_empty()
    }

    fn apply(&self, request: &mut Request, response: &mut Response) -> Result<(), u16> {
        if request.options.is_whole() {
            let settings = &request.location().sub_filter;
            filters::substitute(response, settings, |text, out| request.render(text, out));
        }
        Ok(())
    }
}

/// `charset`, or what `X-Accel-Charset` makes of it.
pub struct Charset;

impl Filter for Charset {
    fn is_used_in(&self, location: &Location) -> bool {
        location.charset.name.is_some()
    }

    fn apply(&self, request: &mut Request, response: &mut Response) -> Result<(), u16> {
        filters::charset(
            &mut response.head,
            &request.location().charset,
            |name, out| match request.options.charset.as_slice() {
                b"" => request.render(name, out),
                from_origin => out.extend_from_slice(from_origin),
            },
        );
        Ok(())
    }
}

/// `gzip`.
pub struct Gzip;

impl Filter for Gzip {
    fn is_used_in(&self, location: &Location) -> bool {
        location.gzip.enabled
    }

    fn apply(&self, request: &mut Request, response: &mut Response) -> Result<(), u16> {
        if request.options.is_whole() {
            let (asked, settings) = (request.head(), &request.location().gzip);
            request.record.gzip =
                filters::gzip::compress(&asked.headers, asked.version, response, settings);
        }
        Ok(())
    }
}
