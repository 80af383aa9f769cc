//! The parameters of a request to a FastCGI application.

use std::collections::BTreeMap;

use settings::Captures;
use wire::fastcgi::Params;
use wire::{Method, Scratch};

use super::fetch::{Encoded, Fetch, is_idempotent};
use crate::request::Request;

pub(super) fn encode(request: &Request, fetch: &Fetch<'_>) -> Encoded {
    let settings = &request.location.fastcgi;
    let mut fields = fields_as_params(request, fetch);
    let mut head = Scratch::new();
    let mut params = Params::begin(&mut head, settings.keep_conn);
    for param in &settings.set_headers {
        fields.remove(param.name.to_ascii_uppercase().as_bytes());
        let value = request.rendered(&param.value);
        if !(param.if_not_empty && value.is_empty()) {
            params.push(param.name.as_bytes(), &value);
        }
    }
    fields.iter().for_each(|(name, value)| params.push(name, value));
    params.finish();
    Encoded {
        head,
        is_head: request.method == Method::Head,
        is_idempotent: is_idempotent(request.method_name()),
        keep_alive: settings.keep_conn,
    }
}

/// The request's fields under their CGI names. Those with one name are joined.
fn fields_as_params(request: &Request, fetch: &Fetch<'_>) -> BTreeMap<Vec<u8>, Vec<u8>> {
    let mut params = BTreeMap::<_, Vec<u8>>::new();
    if request.location.fastcgi.pass_request_headers {
        for (name, value) in request.head.headers.iter().filter(|(name, _)| !fetch.withholds(name))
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
    if !request.host.is_empty() {
        let mut host = request.host.to_vec();
        if let Some(port) = request.request_port() {
            host.push(b':');
            host.extend_from_slice(port);
        }
        params.insert(cgi_name(b"host"), host);
    }
    params.extend(
        fetch.validators().map(|(name, value)| (cgi_name(name.as_bytes()), value.to_vec())),
    );
    params
}

fn cgi_name(field: &[u8]) -> Vec<u8> {
    let spell = |&byte: &u8| if byte == b'-' { b'_' } else { byte.to_ascii_uppercase() };
    b"HTTP_".iter().chain(field).map(spell).collect()
}

/// `$fastcgi_script_name`.
pub(super) fn push_script_name(request: &Request, out: &mut Vec<u8>) {
    let split = split_path(request);
    let script = split.as_ref().map_or(&request.uri[..], |split| split.get(1));
    out.extend_from_slice(script);
    if let Some(index) = request.location.fastcgi.index.as_ref().filter(|_| script.ends_with(b"/"))
    {
        request.render(index, out);
    }
}

/// `$fastcgi_path_info`.
pub(super) fn push_path_info(request: &Request, out: &mut Vec<u8>) {
    if let Some(split) = split_path(request) {
        out.extend_from_slice(split.get(2));
    }
}

fn split_path(request: &Request) -> Option<Captures> {
    let pattern = request.location.fastcgi.split_path_info.as_ref()?;
    let mut captures = Captures::default();
    let matched = pattern.capture(&request.uri, &mut captures);
    matched.map_err(|error| request.fail_match(error)).ok()?.then_some(captures)
}
