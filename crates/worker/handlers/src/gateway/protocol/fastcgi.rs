//! The parameters of a request to a FastCGI application.

use request::Request;
use settings::Pass;
use wire::Scratch;
use wire::fastcgi::Params;

use super::cgi;
use super::interface::{Encoded, OriginProtocol, Outgoing};

pub(super) struct FastCgi;

impl OriginProtocol for FastCgi {
    fn encode(&self, outgoing: &Outgoing<'_>) -> Result<Encoded, u16> {
        let settings = &outgoing.request.location().fastcgi;
        let mut head = Scratch::new();
        let mut params = Params::begin(&mut head, settings.keep_conn);
        cgi::each_param(outgoing, settings, |name, value| params.push(name, value));
        params.finish();
        Ok(cgi::encoded(outgoing.request, head, settings.keep_conn))
    }

    fn default_key(&self, request: &Request, _: &Pass, out: &mut Vec<u8>) {
        cgi::default_key(request, out);
    }
}
