//! Requests that the origin can answer for one user, although they may have no `Authorization`.

use request::{Name, Request};
use settings::Gateway;
use wire::Scratch;

/// Whether the origin learns who is asking, and the key does not say.
pub(super) fn is_personal(request: &Request, settings: &Gateway) -> bool {
    let disclosure = &settings.cache.disclosure;
    let has_certificate =
        || request.connection().tls.as_ref().is_some_and(|tls| tls.client.is_some());
    let has_value = |&slot| {
        let mut value = Scratch::new();
        request.values.recall(Name::Slot(slot), &mut value);
        !value.is_empty()
    };
    !settings.cache.authorized
        && (disclosure.args
            || (disclosure.certificate && has_certificate())
            || (disclosure.credential && request.route().lost_credential)
            || disclosure.slots.iter().any(has_value))
}

/// Whether it is an `auth_request` whose key is the same for all clients. Its answer would let others
/// in, and so would any 200 that it found under that key, such as the guarded page's own.
#[inline]
pub(super) fn would_admit_others(request: &Request, settings: &Gateway) -> bool {
    request.purpose.authorizes.is_some()
        && !(settings.cache.disclosure.key_names_client || settings.cache.authorized)
}
