//! What each cached location tells its origin about the client, and whether its key says so too.

use super::auth_keys::AuthKeys;
use super::provenance::{Provenance, Variables, tested_by};
use settings::Variable::*;
use settings::{
    Config, Disclosure, Gateway, Handler, Location, Op, Pass, Protocol, SetTarget, SlotId, Target,
    Template, Variable, VerifyClient,
};
use std::collections::{BTreeSet, HashMap};

/// What an origin is sent without being named in a directive.
static ROUTE: [Variable; 2] = [Uri, Args];

/// What `error_page` calls a certificate that failed its check.
const BAD_CERTIFICATE: u16 = 495;

pub(super) fn trace(config: &mut Config) {
    let survey = Survey::of(&config.http);
    let found = config.http.locations.iter().enumerate().map(|(id, location)| {
        let Handler::Pass(pass) = &location.handler else { return None };
        let gateway = location.gateway(pass.protocol);
        gateway.cache.zone.as_ref()?;
        Some((pass.protocol, survey.judge(id, location, pass, gateway)))
    });
    let found: Vec<_> = found.collect();
    for (location, found) in config.http.locations.iter_mut().zip(found) {
        let Some((protocol, found)) = found else { continue };
        let Findings { key_has_user, withholds_credential, withholds_cookie, disclosure } = found;
        let cache = &mut location.gateway_mut(protocol).cache;
        cache.key_has_credential |= key_has_user;
        (cache.credential_is_withheld, cache.disclosure) = (withholds_credential, disclosure);
        cache.cookie_is_withheld = withholds_cookie;
    }
}

struct Findings {
    key_has_user: bool,
    withholds_credential: bool,
    withholds_cookie: bool,
    disclosure: Disclosure,
}

struct Survey<'c> {
    provenance: Provenance<'c>,
    auth_keys: AuthKeys<'c>,
    /// By location, what an `if` chooses the origin by.
    choices: HashMap<usize, Variables<'c>>,
    /// What `auth_request_set` assigns.
    answers: BTreeSet<SlotId>,
    /// What `more_set_input_headers` puts into requests, which keep it through redirects.
    inserted: Variables<'c>,
    /// Under `optional_no_ca` or `error_page 495`, a certificate with any name gets in.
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
        let mut pages = http.locations.iter().flat_map(|location| &location.error_pages);
        Self {
            provenance: Provenance::of(http),
            auth_keys: AuthKeys::of(http),
            choices: choices_of_origin(http),
            answers: answers.collect(),
            inserted: inserted.collect(),
            admits_unverified: modes.any(|mode| mode == VerifyClient::OptionalNoCa)
                || pages.any(|page| page.status == BAD_CERTIFICATE),
        }
    }

    fn judge(
        &self,
        id: usize,
        location: &'c Location,
        pass: &'c Pass,
        gateway: &'c Gateway,
    ) -> Findings {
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
        let fields = fields.chain(&gateway.method).chain(&gateway.index);
        let sent = fields.flat_map(Template::variables).chain(url());
        let sent = sent.chain(self.choices.get(&id).into_iter().flatten().copied());
        let mut sent: Vec<_> = sent.chain(self.inserted.iter().copied()).collect();
        let behind = self.provenance.behind(sent.iter().copied(), &in_key);
        if [DocumentRoot, RealpathRoot, RequestFilename].iter().any(|it| behind.contains(it)) {
            sent.extend(location.files.root.path.variables());
        }
        let unkeyed = self.provenance.behind(sent.iter().copied(), &in_key);
        // Once the field is edited away, its variables in a key tell no two users apart.
        let lasting = in_key.iter().copied().filter(|it| !is_credential(it)).collect();

        let checks_user = !auth.satisfy_any
            && auth.basic().is_some_and(|(realm, _)| realm.as_literal().is_some());
        let name = if is_http { "authorization" } else { "http_authorization" };
        let is_dropped = |name: &str| {
            !gateway.pass_request_headers
                || gateway.set_headers.iter().any(|it| it.name.eq_ignore_ascii_case(name))
        };
        let certificate =
            unkeyed.iter().copied().any(is_of_certificate) && !has_whole_certificate(&in_key);
        let slots = self.answers.iter().copied().filter(|id| unkeyed.contains(&Slot(*id)));
        Findings {
            key_has_user: checks_user && in_key.contains(&RemoteUser),
            withholds_credential: auth.is_on()
                && is_dropped(name)
                && !unkeyed.iter().copied().any(is_credential),
            withholds_cookie: is_dropped("cookie") && !unkeyed.iter().copied().any(is_cookie),
            disclosure: Disclosure {
                certificate: certificate && !self.has_trusted_name(&in_key),
                unverified_certificate: certificate,
                credential: self.provenance.behind(sent, &lasting).into_iter().any(is_credential),
                slots: slots.collect(),
                args: unkeyed.contains(&Args),
                proofs: self.auth_keys.proofs(location),
            },
        }
    }

    /// Whether a key tells each holder of a verified certificate from all others.
    fn has_trusted_name(&self, key: &Variables) -> bool {
        let has = |any: &[Variable]| any.iter().any(|variable| key.contains(variable));
        let has_name = has(&[SslClientSubject, SslClientSubjectLegacy])
            || (has(&[SslClientSerial]) && has(&[SslClientIssuer, SslClientIssuerLegacy]));
        has_name && (!self.admits_unverified || has(&[SslClientVerify]))
    }
}

/// Where the `if` blocks of a location pass to different origins, the choice tells what they test.
fn choices_of_origin(http: &settings::Http) -> HashMap<usize, Variables<'_>> {
    let mut choices = HashMap::new();
    for (id, location) in http.locations.iter().enumerate() {
        let (mut blocks, mut tested) = (vec![id], Variables::new());
        for op in &location.script {
            if let Op::If { condition, location: Some(block), .. } = op {
                blocks.push(block.0);
                tested.extend(tested_by(&condition.test));
            }
        }
        let mut targets = blocks.iter().filter_map(|&id| match &http.locations[id].handler {
            Handler::Pass(pass) => Some(&pass.target),
            _ => None,
        });
        if targets.next().is_some_and(|first| targets.any(|other| other != first)) {
            choices.extend(blocks.iter().map(|&id| (id, tested.clone())));
        }
    }
    choices
}

fn has_whole_certificate(key: &Variables) -> bool {
    let forms = [SslClientCert, SslClientEscapedCert, SslClientRawCert, SslClientFingerprint];
    forms.iter().any(|form| key.contains(form))
}

fn is_credential(variable: &Variable) -> bool {
    matches!(variable, Variable::Http(name) if name == "authorization") || *variable == RemoteUser
}

fn is_cookie(variable: &Variable) -> bool {
    matches!(variable, Variable::Http(name) if name == "cookie") || matches!(variable, Cookie(_))
}

fn is_of_certificate(variable: &Variable) -> bool {
    variable.names_certificate_holder()
        || matches!(variable, SslClientVerify | SslClientIssuer | SslClientIssuerLegacy)
        || matches!(variable, SslClientStart | SslClientEnd | SslClientRemain)
}
