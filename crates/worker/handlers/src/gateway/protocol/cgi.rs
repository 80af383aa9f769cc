//! What FastCGI and uwsgi share: a request as CGI's variables.

use std::collections::BTreeMap;

use request::Request;
use settings::Gateway;
use variables::Variables;
use wire::{Method, Scratch};

use super::interface::{Encoded, Outgoing, is_idempotent};
use crate::gateway::message::FetchOptions;

/// Gives `push` the configured variables, and then the fields that those do not replace.
pub(super) fn each_param(
    outgoing: &Outgoing<'_>,
    settings: &Gateway,
    mut push: impl FnMut(&[u8], &[u8]),
) {
    let mut fields = fields_as_params(outgoing.request, settings, outgoing.options);
    for param in &settings.set_headers {
        fields.remove(param.name.to_ascii_uppercase().as_bytes());
        let value = outgoing.request.rendered(&param.value);
        if !(param.if_not_empty && value.is_empty()) {
            push(param.name.as_bytes(), &value);
        }
    }
    fields.iter().for_each(|(name, value)| push(name, value));
}

pub(super) fn encoded(request: &Request, head: Scratch, keep_alive: bool) -> Encoded {
    Encoded {
        head,
        is_head: request.route().method == Method::Head,
        is_idempotent: is_idempotent(request.method_name()),
        keep_alive,
    }
}

/// One application server usually has many sites, so its address would not tell them apart.
pub(super) fn default_key(request: &Request, out: &mut Vec<u8>) {
    let (scheme, host) = (request.connection().scheme(), &request.route().host);
    for part in [scheme.as_bytes(), b"://", host, request.received().request_uri()] {
        out.extend_from_slice(part);
    }
}

/// The request's fields under their CGI names. Those with one name are joined.
fn fields_as_params(
    request: &Request,
    settings: &Gateway,
    options: &FetchOptions<'_>,
) -> BTreeMap<Vec<u8>, Vec<u8>> {
    let mut params = BTreeMap::<_, Vec<u8>>::new();
    if settings.pass_request_headers {
        for (name, value) in
            request.head().headers.iter().filter(|(name, _)| !options.withholds(name))
        {
            let joint = if name.eq_ignore_ascii_case(b"cookie") { b"; " } else { b", " };
            let joined = params.entry(cgi_name(name)).or_default();
            if !joined.is_empty() {
                joined.extend_from_slice(joint);
            }
            joined.extend_from_slice(value);
        }
    }
    // A host in the request line wins over `Host`, for the application as for routing and caching.
    if !request.route().host.is_empty() {
        let mut host = request.route().host.to_vec();
        if let Some(port) = request.received().port() {
            host.push(b':');
            host.extend_from_slice(port);
        }
        params.insert(cgi_name(b"host"), host);
    }
    params.extend(
        options.validators().map(|(name, value)| (cgi_name(name.as_bytes()), value.to_vec())),
    );
    params
}

fn cgi_name(field: &[u8]) -> Vec<u8> {
    let spell = |&byte: &u8| if byte == b'-' { b'_' } else { byte.to_ascii_uppercase() };
    b"HTTP_".iter().chain(field).map(spell).collect()
}
