//! What each cached location tells its origin about the client, and whether its key says so too.

use super::provenance::{Provenance, Variables};
use settings::Variable::*;
use settings::{
    Config, Disclosure, Gateway, Handler, Location, Pass, Protocol, SetTarget, SlotId, Target,
    Template, Variable, VerifyClient,
};
use std::collections::BTreeSet;

/// What an origin is sent without being named in a directive.
static ROUTE: [Variable; 2] = [Uri, Args];

pub(super) fn trace(config: &mut Config) {
    let survey = Survey::of(&config.http);
    let found = config.http.locations.iter().map(|location| {
        let Handler::Pass(pass) = &location.handler else { return None };
        let gateway = location.gateway(pass.protocol);
        gateway.cache.zone.as_ref()?;
        Some((pass.protocol, survey.judge(location, pass, gateway)))
    });
    let found: Vec<_> = found.collect();
    for (location, found) in config.http.locations.iter_mut().zip(found) {
        let Some((protocol, Findings { key_has_user, is_withheld, disclosure })) = found else {
            continue;
        };
        let cache = &mut location.gateway_mut(protocol).cache;
        cache.key_has_credential |= key_has_user;
        (cache.credential_is_withheld, cache.disclosure) = (is_withheld, disclosure);
    }
}

struct Findings {
    key_has_user: bool,
    is_withheld: bool,
    disclosure: Disclosure,
}

struct Survey<'c> {
    provenance: Provenance<'c>,
    /// What `auth_request_set` assigns.
    answers: BTreeSet<SlotId>,
    /// What `more_set_input_headers` puts into requests, which keep it through redirects.
    inserted: Variables<'c>,
    /// Under `optional_no_ca`, anybody can make a certificate with any name.
    admits_unverified: bool,
}

impl<'c> Survey<'c> {
    fn of(http: &'c settings::Http) -> Self {
        let sets = http.locations.iter().flat_map(|location| &location.auth.request_sets);
        let answers = sets.filter_map(|(target, _)| match target {
            SetTarget::Slot(slot) => Some(*slot),
            _ => None,
        });
        let edits = http.locations.iter().flat_map(|location| &location.header_edits.request);
        let inserted = edits.flat_map(|edit| &edit.fields).flat_map(|(_, value)| value.variables());
        let mut modes = http.servers.iter().map(|server| server.tls.clients.verify);
        Self {
            provenance: Provenance::of(http),
            answers: answers.collect(),
            inserted: inserted.collect(),
            admits_unverified: modes.any(|mode| mode == VerifyClient::OptionalNoCa),
        }
    }

    fn judge(&self, location: &Location, pass: &'c Pass, gateway: &'c Gateway) -> Findings {
        let (auth, is_http) = (&location.auth, pass.protocol == Protocol::Http);
        let target = match &pass.target {
            Target::Dynamic(url) => Some(url),
            Target::Fixed(_) => None,
        };
        let url = || target.into_iter().flat_map(Template::variables).chain(&ROUTE);
        // Only what the key itself names counts: a `map` or `set` may give two users one value.
        let in_key: Variables = match &gateway.cache.key {
            Some(key) => key.variables().collect(),
            None => url().filter(|_| is_http).collect(),
        };
        let fields = gateway.set_headers.iter().map(|field| &field.value).chain(&gateway.body);
        let sent = fields.flat_map(Template::variables).chain(url());
        let sent: Vec<_> = sent.chain(self.inserted.iter().copied()).collect();
        let unkeyed = self.provenance.behind(sent.iter().copied(), &in_key);
        // Once the field is edited away, its variables in a key tell no two users apart.
        let lasting = in_key.iter().copied().filter(|it| !is_credential(it)).collect();

        let checks_user = !auth.satisfy_any
            && auth.basic().is_some_and(|(realm, _)| realm.as_literal().is_some());
        let name = if is_http { "authorization" } else { "http_authorization" };
        let is_replaced = gateway.set_headers.iter().any(|it| it.name.eq_ignore_ascii_case(name));
        let sets_args = auth.request_sets.iter().any(|(target, _)| *target == SetTarget::Args);
        let behind_key = self.provenance.behind(in_key.iter().copied(), &ROUTE.iter().collect());
        let slots = self.answers.iter().copied().filter(|id| unkeyed.contains(&Slot(*id)));
        Findings {
            key_has_user: checks_user && in_key.contains(&RemoteUser),
            is_withheld: auth.is_on()
                && (is_replaced || !gateway.pass_request_headers)
                && !unkeyed.iter().copied().any(is_credential),
            disclosure: Disclosure {
                certificate: unkeyed.iter().copied().any(is_of_certificate)
                    && !self.names_holder(&in_key),
                credential: self.provenance.behind(sent, &lasting).into_iter().any(is_credential),
                slots: slots.collect(),
                args: auth.request.is_some() && sets_args && unkeyed.contains(&Args),
                key_names_client: behind_key.into_iter().any(names_client),
            },
        }
    }

    /// Whether a key tells each holder of a certificate from all others.
    fn names_holder(&self, key: &Variables) -> bool {
        let has = |any: &[Variable]| any.iter().any(|variable| key.contains(variable));
        let has_name = has(&[SslClientSubject, SslClientSubjectLegacy])
            || (has(&[SslClientSerial]) && has(&[SslClientIssuer, SslClientIssuerLegacy]));
        has(&[SslClientCert, SslClientEscapedCert, SslClientRawCert, SslClientFingerprint])
            || (has_name && (!self.admits_unverified || has(&[SslClientVerify])))
    }
}

fn is_credential(variable: &Variable) -> bool {
    matches!(variable, Variable::Http(name) if name == "authorization") || *variable == RemoteUser
}

fn is_of_holder(variable: &Variable) -> bool {
    matches!(
        variable,
        SslClientCert
            | SslClientEscapedCert
            | SslClientRawCert
            | SslClientFingerprint
            | SslClientSerial
            | SslClientSubject
            | SslClientSubjectLegacy
    )
}

fn is_of_certificate(variable: &Variable) -> bool {
    is_of_holder(variable)
        || matches!(variable, SslClientVerify | SslClientIssuer | SslClientIssuerLegacy)
}

/// Whether it can hold what a client proves itself with.
fn names_client(variable: &Variable) -> bool {
    match variable {
        Variable::Http(name) => {
            !matches!(name.as_str(), "host" | "accept-encoding" | "range" | "x-forwarded-proto")
        }
        Cookie(_) | Arg(_) | RemoteAddr | BinaryRemoteAddr => true,
        other => is_of_holder(other),
    }
}
