//! The text that names a response in the cache.

use request::Request;
use settings::Pass;
use variables::Variables;
use wire::Scratch;

use crate::gateway;

#[inline]
pub fn key(request: &Request, pass: &Pass) -> Scratch {
    let mut text = Scratch::new();
    match &request.location().gateway(pass.protocol).cache.key {
        Some(template) => request.render(template, &mut text),
        None => gateway::default_key(request, pass, &mut text),
    }
    text
}

/// The key that a GET for the same target would have, as a key may have the method in it.
pub fn key_of_get(request: &mut Request, pass: &Pass) -> Scratch {
    request.as_get(|request| key(request, pass))
}
