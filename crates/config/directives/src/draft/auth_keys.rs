//! Whether a location's key is fit for the answers to `auth_request`, where a hit lets a client in.

use super::provenance::{Provenance, Variables};
use settings::Variable::*;
use settings::{CacheChoice, CacheSettings, Handler, Http, Location, Part, Pass, Proof, Variable};

/// Headers that many clients send alike. One that ends in `-` is the start of a name.
const IMPERSONAL: &str = "accept accept- access-control- cache-control connection content- dnt \
    host if- origin pragma priority range referer save-data sec-ch- sec-fetch- te upgrade \
    upgrade- user-agent via x-forwarded-host x-forwarded-port x-forwarded-proto \
    x-forwarded-scheme x-requested-with";

pub(super) struct AuthKeys<'c> {
    copies: Provenance<'c>,
    /// Empty if there is no `auth_request`.
    cached: Vec<Cached<'c>>,
}

struct Cached<'c> {
    location: &'c Location,
    pass: &'c Pass,
    settings: &'c CacheSettings,
}

impl<'c> Cached<'c> {
    fn of(location: &'c Location) -> Option<Self> {
        let Handler::Pass(pass) = &location.handler else { return None };
        let settings = &location.gateway(pass.protocol).cache;
        settings.zone.is_some().then_some(Self { location, pass, settings })
    }

    fn first_part(&self) -> Option<&'c Part> {
        self.settings.key.as_ref()?.parts.first()
    }

    /// What each of its keys begins with.
    fn start(&self) -> &'c [u8] {
        match self.first_part() {
            Some(Part::Literal(text)) => text,
            Some(Part::Variable(Uri | RequestUri)) => b"/",
            Some(Part::Variable(Scheme)) | None => b"http",
            Some(Part::Variable(_)) => b"",
        }
    }

    /// Whether a client could make one of its keys equal to one of `other`, which answers something else.
    fn may_collide_with(&self, other: &Self) -> bool {
        let has_other_zone = matches!(
            (&self.settings.zone, &other.settings.zone),
            (Some(CacheChoice::Fixed(ours)), Some(CacheChoice::Fixed(theirs))) if ours != theirs
        );
        let asks_the_same = self.location.selector.text() == other.location.selector.text()
            && self.pass.target == other.pass.target;
        let (ours, theirs) = (self.start(), other.start());
        let is_no_host = other.first_part() == Some(&Part::Variable(Host)) && ours.contains(&b':');
        !(has_other_zone || asks_the_same || is_no_host)
            && (ours.starts_with(theirs) || theirs.starts_with(ours))
    }
}

impl<'c> AuthKeys<'c> {
    pub fn of(http: &'c Http) -> Self {
        let is_used = http.locations.iter().any(|location| location.auth.request.is_some());
        let cached = http.locations.iter().filter(|_| is_used).filter_map(Cached::of);
        Self { copies: Provenance::of_copies(http), cached: cached.collect() }
    }

    /// The parts of its key that can hold what a client proves itself with.
    pub fn proofs(&self, location: &'c Location) -> Vec<Proof> {
        let Some(own) = Cached::of(location).filter(|_| !self.cached.is_empty()) else {
            return Vec::new();
        };
        let route = Variables::from([&Uri, &Args]);
        let mut proofs = Vec::new();
        for in_key in own.settings.key.iter().flat_map(|key| key.variables()) {
            for source in self.copies.behind([in_key], &route) {
                if names_client(source) {
                    // A subrequest has no arguments, so only a copy of one has a value there.
                    let source = if matches!(source, Arg(_)) { in_key } else { source };
                    proofs.push(Proof { in_key: in_key.clone(), source: source.clone() });
                }
            }
        }
        if !proofs.is_empty() && self.cached.iter().any(|other| own.may_collide_with(other)) {
            proofs.clear();
        }
        proofs
    }
}

fn names_client(variable: &Variable) -> bool {
    match variable {
        Variable::Http(name) => !IMPERSONAL
            .split(' ')
            .any(|known| name == known || (known.ends_with('-') && name.starts_with(known))),
        Cookie(_) | Arg(_) | RemoteAddr | BinaryRemoteAddr => true,
        other => other.names_certificate_holder(),
    }
}
