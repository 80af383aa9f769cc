//! The protocols that origins speak. Each is one module here, and a reader in `upstream`.

mod cgi;
mod fastcgi;
mod http;
mod interface;
mod uwsgi;

use request::Request;
use settings::{Pass, Protocol};

pub use self::http::is_retrieval;
pub(super) use self::interface::{OriginProtocol, Outgoing};

#[inline]
pub(super) fn of(protocol: Protocol) -> &'static dyn OriginProtocol {
    match protocol {
        Protocol::Http => &http::Http,
        Protocol::FastCgi => &fastcgi::FastCgi,
        Protocol::Uwsgi => &uwsgi::Uwsgi,
    }
}

/// Appends the cache key of a location that sets none.
#[inline]
pub fn default_key(request: &Request, pass: &Pass, out: &mut Vec<u8>) {
    of(pass.protocol).default_key(request, pass, out);
}
