//! `proxy_cookie_domain`, `proxy_cookie_path` and `proxy_cookie_flags`.

use request::Request;
use settings::{Gateway, Matcher, Replacement};
use variables::Variables;
use wire::text;

use super::redirects::{matches, replace_prefix};

/// Each flag, the attribute that it concerns, and what that becomes. Empty is removed.
const FLAGS: [(&str, &str, &str); 8] = [
    ("secure", "secure", "Secure"),
    ("nosecure", "secure", ""),
    ("httponly", "httponly", "HttpOnly"),
    ("nohttponly", "httponly", ""),
    ("samesite=strict", "samesite", "SameSite=Strict"),
    ("samesite=lax", "samesite", "SameSite=Lax"),
    ("samesite=none", "samesite", "SameSite=None"),
    ("nosamesite", "samesite", ""),
];

/// The new value of a `Set-Cookie` field, if a rule applies.
pub(super) fn rewrite(request: &Request, settings: &Gateway, cookie: &[u8]) -> Option<Vec<u8>> {
    let Gateway { cookie_domains, cookie_paths, cookie_flags, .. } = settings;
    if cookie_domains.is_empty() && cookie_paths.is_empty() && cookie_flags.is_empty() {
        return None;
    }
    let mut parts = cookie.split(|&byte| byte == b';').map(<[u8]>::trim_ascii);
    let pair = parts.next()?;
    let (cookie_name, _) = text::split_once(pair, b'=')?;
    let mut changed = false;
    let mut attributes = Vec::new();
    for attribute in parts.filter(|part| !part.is_empty()) {
        let (name, value) = split(attribute);
        let replaced = match name.to_ascii_lowercase().as_slice() {
            b"domain" => replace_domain(request, cookie_domains, value),
            b"path" => replace_prefix(request, cookie_paths, value),
            _ => None,
        };
        changed |= replaced.is_some();
        attributes.push(replaced.map_or(attribute.to_vec(), |value| [name, b"=", &value].concat()));
    }

    let rule = cookie_flags
        .iter()
        .find(|rule| is_whole_match(request, &rule.cookie, cookie_name.trim_ascii()));
    for flag in rule.iter().flat_map(|rule| &rule.flags).map(|flag| request.rendered(flag)) {
        let known = FLAGS.iter().find(|(name, ..)| flag.eq_ignore_ascii_case(name.as_bytes()));
        if let Some((_, name, attribute)) = known {
            attributes.retain(|old| !split(old).0.eq_ignore_ascii_case(name.as_bytes()));
            attributes.extend((!attribute.is_empty()).then(|| attribute.as_bytes().to_vec()));
            changed = true;
        }
    }
    attributes.insert(0, pair.to_vec());
    changed.then(|| attributes.join(&b"; "[..]))
}

fn split(attribute: &[u8]) -> (&[u8], &[u8]) {
    let (name, value) = text::split_once(attribute, b'=').unwrap_or((attribute, b""));
    (name.trim_ascii(), value.trim_ascii())
}

/// A rule with text leaves a leading dot as it is.
fn replace_domain(request: &Request, rules: &[Replacement], domain: &[u8]) -> Option<Vec<u8>> {
    rules.iter().find_map(|rule| {
        let has_dot = matches!(rule.from, Matcher::Text(_)) && domain.starts_with(b".");
        let (dot, name) = domain.split_at(has_dot.into());
        is_whole_match(request, &rule.from, name)
            .then(|| [dot, &request.rendered(&rule.to)].concat())
    })
}

fn is_whole_match(request: &Request, matcher: &Matcher, name: &[u8]) -> bool {
    match matcher {
        Matcher::Text(text) => request.rendered(text).eq_ignore_ascii_case(name),
        Matcher::Regex(pattern) => matches(request, pattern, name),
    }
}
