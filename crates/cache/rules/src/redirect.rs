//! What the redirects that were followed say about the answer that they led to.
//!
//! Its own fields give its lifetime. But whoever redirects may have chosen it by who was asking, of
//! which the server that holds it knows nothing.

use settings::Gateway;
use wire::{Head, Headers};

use crate::Reason;
use crate::lifetime::Directives;
use crate::storable::{has_credential, may_share, sets_cookie};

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
    let Directives { control, accel, .. } = Directives::of(&redirect.headers, settings);
    match request.contains("Cookie") {
        true if accel.is_none() && control.private => Some(Reason::Private),
        true if accel.is_none() && control.no_store => Some(Reason::NoStore),
        true if sets_cookie(redirect, settings) => Some(Reason::SetCookie),
        _ => None,
    }
}

/// Makes `answer` vary by all that the `redirect` to it does.
pub fn inherit_vary(answer: &mut Headers, redirect: &Headers) {
    for name in redirect.list("Vary") {
        if !answer.has_token("Vary", name) {
            answer.push("Vary", name);
        }
    }
}
