//! The packet of a request to a uwsgi application.

use request::Request;
use settings::Pass;
use wire::Scratch;
use wire::uwsgi::Packet;

use super::cgi;
use super::interface::{Encoded, OriginProtocol, Outgoing};

pub(super) struct Uwsgi;

impl OriginProtocol for Uwsgi {
    fn encode(&self, outgoing: &Outgoing<'_>) -> Result<Encoded, u16> {
        let settings = &outgoing.request.location().uwsgi;
        let mut head = Scratch::new();
        let mut packet = Packet::begin(&mut head, settings.modifiers);
        cgi::each_param(outgoing, settings, |name, value| packet.push(name, value));
        if let Err(error) = packet.finish(&settings.packet_tail) {
            tracing::error!("{error}{}", outgoing.request.context());
            return Err(500);
        }
        Ok(cgi::encoded(outgoing.request, head, false))
    }

    fn default_key(&self, request: &Request, _: &Pass, out: &mut Vec<u8>) {
        cgi::default_key(request, out);
    }
}
