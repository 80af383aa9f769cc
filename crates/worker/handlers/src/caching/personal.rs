//! Requests that the origin can answer for one user, although they may have no `Authorization`.

use request::{Name, Request};
use settings::{Gateway, Proof};
use variables::Variables;
use wire::Scratch;

/// Whether its answer is shared only if the origin allows that.
pub(super) fn is_personal(request: &Request, settings: &Gateway) -> bool {
    !settings.cache.authorized && discloses_user(request, settings)
}

/// Whether the origin learns who is asking, and the key does not say.
pub(super) fn discloses_user(request: &Request, settings: &Gateway) -> bool {
    let disclosure = &settings.cache.disclosure;
    let certificate = request.connection().tls.as_ref().and_then(|tls| tls.client.as_ref());
    let tells_certificate = certificate.is_some_and(|it| match it.verdict {
        Ok(()) => disclosure.certificate,
        Err(_) => disclosure.unverified_certificate,
    });
    let has_value = |&slot| {
        let mut value = Scratch::new();
        request.values.recall(Name::Slot(slot), &mut value);
        !value.is_empty()
    };
    tells_certificate
        || (disclosure.args && request.route().args_from_auth)
        || (disclosure.credential && request.route().lost_credential)
        || disclosure.slots.iter().any(has_value)
}

/// Whether it is an `auth_request` whose key has no proof of this client's. Its answer would let others
/// in, and so would any 200 that it found under that key, such as the guarded page's own.
#[inline]
pub(super) fn would_admit_others(request: &Request, settings: &Gateway) -> bool {
    request.purpose.authorizes.is_some()
        && !settings.cache.authorized
        && !settings.cache.disclosure.proofs.iter().any(|proof| is_given(request, proof))
}

fn is_given(request: &Request, proof: &Proof) -> bool {
    !request.value(&proof.source).is_empty() && !request.value(&proof.in_key).is_empty()
}
