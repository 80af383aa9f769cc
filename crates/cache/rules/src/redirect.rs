//! What the redirects that were followed say about the answer that they led to.
//!
//! Its own fields give its lifetime. But whoever redirects may have chosen it by who was asking, of
//! which the server that holds it knows nothing.

use settings::Gateway;
use wire::{Head, Headers};

use crate::Reason;
use crate::lifetime::Directives;
use crate::storable::{has_credential, may_share, sends_credential, sets_cookie};

/// Why the answer that `redirect` led this request to is not for other users, if it is not.
pub fn redirect_objection(
    redirect: &Head,
    request: &Headers,
    key: &[u8],
    settings: &Gateway,
) -> Option<Reason> {
    if has_credential(request, key, settings) && !may_share(redirect, settings) {
        return Some(Reason::Authorization);
    }
    // To a stranger, these words only say that a signed URL will not last.
    let has_cookie = sends_cookie(request, settings);
    let Directives { control, accel, .. } = Directives::of(&redirect.headers, settings);
    if is_private(redirect, settings) && (has_cookie || sends_credential(request, key, settings)) {
        Some(Reason::Private)
    } else if has_cookie && accel.is_none() && control.no_store {
        Some(Reason::NoStore)
    } else {
        (has_cookie && sets_cookie(redirect, settings)).then_some(Reason::SetCookie)
    }
}

/// Whether the origin gets a cookie, by which it may choose where to redirect.
pub fn sends_cookie(request: &Headers, settings: &Gateway) -> bool {
    !settings.cache.cookie_is_withheld && request.contains("Cookie")
}

/// Whether it says that it is for one user, which `proxy_cache_authorized` does not overrule.
pub fn is_private(redirect: &Head, settings: &Gateway) -> bool {
    let Directives { control, accel, .. } = Directives::of(&redirect.headers, settings);
    accel.is_none() && control.private
}

/// Makes `answer` vary by all that the `redirect` to it does.
pub fn inherit_vary(answer: &mut Headers, redirect: &Headers) {
    for name in redirect.list("Vary") {
        if !answer.has_token("Vary", name) {
            answer.push("Vary", name);
        }
    }
}
