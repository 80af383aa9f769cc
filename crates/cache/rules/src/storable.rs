//! Whether a response may be stored.

use settings::Gateway;
use wire::{Head, Headers};

use crate::control::Control;
use crate::lifetime::Directives;
use crate::{Exchange, Lifetime, Reason, Validators, vary};

/// The lifetime to store the response with, or why it must not be stored or shared.
pub fn storable(exchange: &Exchange, settings: &Gateway) -> Result<Lifetime, Reason> {
    let response = exchange.response;
    if response.status < 200 || response.status == 304 {
        return Err(Reason::Status);
    }
    let directives = Directives::of(&response.headers, settings);
    let control = &directives.control;
    if directives.accel.is_none() {
        let understood = !wire::status::reason(response.status).is_empty();
        let must_understand = settings.cache.strict && control.must_understand;
        if if must_understand { !understood } else { control.no_store } {
            return Err(Reason::NoStore);
        }
        if control.private {
            return Err(Reason::Private);
        }
    }
    if sets_cookie(response, settings) {
        return Err(Reason::SetCookie);
    }
    vary::names(response, settings)?;
    if has_credential(exchange.request, exchange.key, settings) && !may_share(response, settings) {
        return Err(Reason::Authorization);
    }
    let lifetime = Lifetime {
        expires: directives.expiry(exchange, settings)?,
        while_updating: control.stale_while_revalidate.unwrap_or(0),
        if_error: control.stale_if_error.unwrap_or(0),
    };
    if lifetime.expires > exchange.received || directives.accel.is_some() {
        return Ok(lifetime);
    }
    // Stale on arrival: worth keeping only if asking about it can save sending it again.
    let can_ask = settings.cache.revalidate && Validators::of(response).is_some();
    match (settings.cache.store_no_cache && can_ask, control.no_cache) {
        (true, _) => Ok(lifetime),
        (false, true) => Err(Reason::NoCache),
        (false, false) => Err(Reason::ZeroLifetime),
    }
}

/// Whether the key has the credential, also by way of `map` or `set`. A short one might be there by
/// chance.
fn is_in_key(credential: &[u8], key: &[u8], settings: &Gateway) -> bool {
    const DISTINCTIVE: usize = 12;
    settings.cache.key_has_credential
        || (credential.len() >= DISTINCTIVE
            && key.windows(credential.len()).any(|part| part == credential))
}

/// Whether the request has a credential that keeps its answer from being stored, unless that allows it.
pub fn has_credential(request: &Headers, key: &[u8], settings: &Gateway) -> bool {
    !settings.cache.authorized && sends_credential(request, key, settings)
}

/// Whether the origin gets a credential that the key does not hold.
pub(crate) fn sends_credential(request: &Headers, key: &[u8], settings: &Gateway) -> bool {
    !settings.cache.credential_is_withheld
        && request.get("Authorization").is_some_and(|value| !is_in_key(value, key, settings))
}

/// Whether the answer to a request with a credential cannot reach someone it is not meant for.
pub(crate) fn may_share(response: &Head, settings: &Gateway) -> bool {
    is_for_everyone(response, settings)
        || (!settings.ignore_headers.vary && response.headers.has_token("Vary", "Authorization"))
}

/// Whether the origin allows others to have it. A header that is ignored grants nothing.
pub fn is_for_everyone(response: &Head, settings: &Gateway) -> bool {
    Directives::of(&response.headers, settings).control.allows_sharing()
        || (!settings.ignore_headers.cache_control
            && Control::parse(&response.headers, settings.cache.strict).allows_sharing())
}

/// Whether a 304 was made for one user, so that a 200 with its fields could not have been stored.
pub fn is_personal(not_modified: &Exchange, settings: &Gateway) -> bool {
    let Exchange { key, request, response, .. } = not_modified;
    sets_cookie(response, settings)
        || (has_credential(request, key, settings) && !may_share(response, settings))
}

pub(crate) fn sets_cookie(response: &Head, settings: &Gateway) -> bool {
    response.headers.contains("Set-Cookie") && !settings.ignore_headers.set_cookie
}
