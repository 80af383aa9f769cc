use super::{gateway, tls};
use crate::call::Call;
use settings::*;
use syntax::{Fault, Result};

section! { "HTTP origins"
    "proxy_pass" "URL" in LOCATION_IF_LIMIT, early
        "`http://` or `https://`, then a host, an upstream or `unix:PATH:`. A URI after it replaces the \
         location's prefix. With variables, it is read for each request."
        |c| gateway::pass(c)?;
    "proxy_http_version" "1.0 | 1.1" in LEVELS = "1.1"
        "The version that the origin is asked in."
        |c| c.gateway().http_1_0 = c.choice(&[("1.0", true), ("1.1", false)])?;
    "proxy_set_header" "NAME VALUE" in LEVELS, repeats
        "Replaces a header of the request. An empty value removes it. `Host` is `$proxy_host` unless it is set."
        |c| c.extend([SetHeader { name: c.header_name()?, value: c.draft.template(&c.args[1])?, if_not_empty: false }],
            |c| &mut c.gateway().set_headers);
    "proxy_method" "METHOD" in LEVELS
        "Replaces the method."
        |c| c.gateway().method = Some(c.template()?);
    "proxy_set_body" "VALUE" in LEVELS
        "Replaces the body."
        |c| c.gateway().body = Some(c.template()?);
    "proxy_redirect" "default | off | FROM TO" in LEVELS, repeats
        "Rewrites `Location` and `Refresh`. `FROM` is a prefix, `~PATTERN` or `~*PATTERN`. Unless something \
         else is set, `default` applies: it undoes what `proxy_pass` did to the URI."
        |c| redirect(c)?;
    "proxy_follow_redirects" "NUMBER [HOST...]" in LEVELS = "0"
        "Follows up to `NUMBER` (at most 100) redirects of a `GET` or `HEAD`, to the origin itself or to a `HOST`: a \
         name, `*.example.com` or an address, with or without a port. The last answer is stored under the \
         request's own key. Names need a `resolver`."
        |c| c.gateway().follow = follow_redirects(c)?;
    "proxy_cookie_domain" "off | FROM TO" in LEVELS, repeats
        "Rewrites the domain in `Set-Cookie`."
        |c| c.extend(cookie_rule(c, true)?, |c| &mut c.gateway().cookie_domains);
    "proxy_cookie_path" "off | FROM TO" in LEVELS, repeats
        "Rewrites the path in `Set-Cookie`."
        |c| c.extend(cookie_rule(c, false)?, |c| &mut c.gateway().cookie_paths);
    "proxy_cookie_flags" "off | COOKIE FLAG..." in LEVELS, repeats
        "Adds `secure`, `httponly` or `samesite=VALUE` to a cookie, or with `no` before the flag removes it."
        |c| c.extend(cookie_flags(c)?, |c| &mut c.gateway().cookie_flags);
    "proxy_ssl_server_name" "on | off" in LEVELS = "off"
        "Whether the name is sent with SNI."
        |c| c.gateway().tls.server_name = c.flag()?;
    "proxy_ssl_name" "NAME" in LEVELS
        "The name to send and to verify. The default is `$proxy_host`."
        |c| c.gateway().tls.name = Some(c.template()?);
    "proxy_ssl_verify" "on | off" in LEVELS = "off"
        "Whether the origin's certificate is checked."
        |c| c.gateway().tls.verify = c.flag()?;
    "proxy_ssl_verify_depth" "NUMBER" in LEVELS = "1"
        "How many intermediate certificates its chain may have."
        |c| c.gateway().tls.verify_depth = c.number()?;
    "proxy_ssl_trusted_certificate" "FILE" in LEVELS
        "The CAs to check it against."
        |c| c.gateway().tls.trusted_certificate = Some(tls::pem(c)?);
    "proxy_ssl_crl" "FILE" in LEVELS
        "Lists of revoked certificates."
        |c| c.gateway().tls.crl = Some(tls::pem(c)?);
    "proxy_ssl_certificate" "FILE" in LEVELS
        "A certificate to show to the origin."
        |c| c.gateway().tls.certificate = (!c.is("")).then(|| tls::pem(c)).transpose()?;
    "proxy_ssl_certificate_key" "FILE" in LEVELS
        "Its key."
        |c| c.gateway().tls.certificate_key = (!c.is("")).then(|| tls::pem(c)).transpose()?;
    "proxy_ssl_session_reuse" "on | off" in LEVELS = "on"
        "Whether sessions are resumed."
        |c| c.gateway().tls.session_reuse = c.flag()?;
    "proxy_ssl_protocols" "VERSION..." in LEVELS = "TLSv1.2 TLSv1.3", repeats
        "As `ssl_protocols`."
        |c| { let so_far = c.gateway().tls.versions; c.gateway().tls.versions = tls::versions(c, so_far)? };
    "proxy_ssl_ciphers" "LIST" in LEVELS = "DEFAULT"
        "As `ssl_ciphers`."
        |c| (c.gateway().tls.ciphers, c.scope.inherited.origin_ssl_ciphers[c.directive.protocol() as usize]) = tls::ciphers(c)?;
}

fn matcher(c: &Call, word: &[u8], always_caseless: bool) -> Result<Matcher> {
    match c.draft.tilde_pattern(word, always_caseless)? {
        Some(pattern) => Ok(Matcher::Regex(pattern)),
        None => c.draft.template(word).map(Matcher::Text),
    }
}

fn redirect(c: &mut Call) -> Result {
    if !c.first && (c.is("off") || c.scope.inherited.redirects_off) {
        return Err(Fault::new(
            "\"proxy_redirect off\" is beside another \"proxy_redirect\"",
            "keep one of them",
        ));
    }
    let rule = match c.args {
        [from, to] => {
            Some(Replacement { from: matcher(c, from, false)?, to: c.draft.template(to)? })
        }
        _ if c.is("off") => None,
        _ if c.is("default") => Some(c.scope.default_redirect.clone().ok_or_else(|| {
            let message =
                "\"proxy_redirect default\" needs a \"proxy_pass\" without variables in its block";
            Fault::new(message, "give the two URLs")
        })?),
        _ => return Err(c.unknown(c.arg())),
    };
    c.scope.inherited.redirects_off = rule.is_none();
    c.extend(rule, |c| &mut c.gateway().redirects);
    Ok(())
}

fn follow_redirects(c: &Call) -> Result<FollowRedirects> {
    let hosts = c.args[1..].iter().map(|word| {
        listed_host(word).ok_or_else(|| {
            c.invalid(
                word,
                "it must be a host such as cdn.example.com, *.example.com or 10.0.0.1:9000",
            )
        })
    });
    Ok(FollowRedirects {
        most: c.number_in(c.arg(), 0, 100)?,
        hosts: hosts.collect::<Result<_>>()?,
    })
}

fn listed_host(word: &[u8]) -> Option<ListedHost> {
    let is_label = |label: &str| {
        !label.is_empty()
            && label.bytes().all(|it| it.is_ascii_alphanumeric() || b"-_".contains(&it))
    };
    let address = Url::parse_address(word).ok()?;
    let name = match address.host {
        Host::Ip(std::net::IpAddr::V6(ip)) => format!("[{ip}]"),
        Host::Ip(ip) => ip.to_string(),
        Host::Name(name) if name.strip_prefix("*.").unwrap_or(name).split('.').all(is_label) => {
            name.trim_start_matches('*').to_ascii_lowercase()
        }
        Host::Name(_) | Host::Unix(_) => return None,
    };
    Some(ListedHost { name, port: address.port })
}

fn cookie_rule(c: &Call, is_domain: bool) -> Result<Option<Replacement>> {
    let [from, to] = c.args else { return c.has(0, "off").map(|_| None) };
    let is_plain_domain = is_domain && !from.starts_with(b"~");
    let [from, to] =
        [from, to].map(|word| word.strip_prefix(b".").filter(|_| is_plain_domain).unwrap_or(word));
    Ok(Some(Replacement { from: matcher(c, from, is_domain)?, to: c.draft.template(to)? }))
}

fn cookie_flags(c: &Call) -> Result<Option<CookieFlags>> {
    if c.args.len() == 1 {
        return c.has(0, "off").map(|_| None);
    }
    let flags = c.args[1..].iter().map(|flag| c.draft.template(flag)).collect::<Result<_>>()?;
    Ok(Some(CookieFlags { cookie: matcher(c, c.arg(), true)?, flags }))
}
