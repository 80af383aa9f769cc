use super::listen;
use crate::call::Call;
use crate::context::Context;
use crate::draft::Scope;
use settings::*;
use syntax::{Fault, Result, quote};

section! { "Servers and locations"
    "server" "{ }" in HTTP, repeats, late
        "A virtual server."
        |c| c.enter(Context::Server, add_server);
    "listen" "ADDRESS [default_server] [ssl] [http2] [quic] [proxy_protocol] [reuseport] [deferred] [bind] [backlog=NUMBER] \
              [rcvbuf=SIZE] [sndbuf=SIZE] [fastopen=NUMBER] [ipv6only=on|off] \
              [so_keepalive=on|off|IDLE:INTERVAL:COUNT]" in SERVER, repeats
        "A port, `HOST:PORT`, `[IPV6]:PORT` or `unix:PATH`. A port may be a range, as in `8080-8089`. \
         The default is port 80 for root, and else 8000. With `proxy_protocol`, each connection must \
         begin with a header of that protocol, in version 1 or 2. With `quic`, the port is for UDP \
         and HTTP/3, and another line may name it for TCP."
        |c| listen::listen(c)?;
    "server_name" "NAME..." in SERVER, repeats
        "Tried in this order: exact names, the longest `*.example.com`, the longest `www.example.*`, \
         and the first `~PATTERN`. `.example.com` also matches the bare domain."
        |c| server_names(c)?;
    "location" "[=|^~|~|~*] PATH { }" in SERVER_LOCATION, repeats, late
        "An exact match (`=`) wins. Then the first pattern (`~`, or `~*` in any letter case) does, unless \
         the longest prefix has `^~`. Then that prefix does. `@NAME` is reached only by redirects inside."
        |c| enter_location(c);
    "internal" "" in LOCATION
        "Answers 404 to a request that did not come by a rewrite or a redirect inside the server."
        |c| c.location().internal = true;
    "try_files" "FILE... FALLBACK" in SERVER_LOCATION
        "Uses the first file that exists, or directory if it ends in `/`. The fallback is a URI, `@NAME` or `=CODE`."
        |c| c.location().try_files = Some(try_files(c)?);
    "error_page" "CODE... [=[CODE]] TARGET" in LEVELS_IF, repeats
        "Answers these statuses from a URI, a `@NAME` or by a redirect. `=` takes the target's status."
        |c| c.extend(error_pages(c)?, |c| &mut c.location().error_pages);
    "recursive_error_pages" "on | off" in LEVELS = "off"
        "Whether an error in an error page may lead to another."
        |c| c.location().recursive_error_pages = c.flag()?;
    "merge_slashes" "on | off" in HTTP_SERVER = "on"
        "Whether repeated slashes in a path count as one."
        |c| c.server().head.merge_slashes = c.flag()?;
    "absolute_redirect" "on | off" in LEVELS = "on"
        "Whether a redirect to a path gets a scheme and a host."
        |c| c.location().redirects.absolute = c.flag()?;
    "server_name_in_redirect" "on | off" in LEVELS = "off"
        "Whether that host is the server's first name, and not the request's."
        |c| c.location().redirects.server_name = c.flag()?;
    "port_in_redirect" "on | off" in LEVELS = "on"
        "Whether that host has the port."
        |c| c.location().redirects.port = c.flag()?;
}

fn add_server(c: &mut Call, scope: Scope) -> Result {
    let location = c.draft.add_location(scope.location);
    if !c.node.children().iter().any(|node| node.name == b"listen") {
        let listen = listen::default_listen(c);
        c.draft.listens.push(listen);
    }
    let mut server = Server { location, ..scope.server };
    if server.names.is_empty() {
        server.names.push(ServerName::Exact(Vec::new()));
    }
    let lacks_key = server.tls.keys.len() < server.tls.certificates.len();
    server.tls.keys.truncate(server.tls.certificates.len());
    c.http().servers.push(server);
    if lacks_key {
        return Err(Fault::new(
            "no \"ssl_certificate_key\" is defined for a certificate",
            "give each its key",
        ));
    }
    Ok(())
}

fn server_names(c: &mut Call) -> Result {
    for word in c.args {
        let hostname = word.eq_ignore_ascii_case(b"$hostname").then(nix::unistd::gethostname);
        let word = hostname
            .and_then(|name| name.ok())
            .map_or(word.clone(), |name| name.into_encoded_bytes());
        let (name, shown) = match word.strip_prefix(b"~") {
            Some(text) => {
                let caseless = text.iter().any(u8::is_ascii_uppercase);
                (ServerName::Regex(c.draft.pattern(text, caseless)?), word)
            }
            None => {
                (host_name(&word)?, word.strip_prefix(b".").unwrap_or(&word).to_ascii_lowercase())
            }
        };
        if c.server().names.is_empty() {
            c.server().name = String::from_utf8_lossy(&shown).into();
        }
        c.server().names.push(name);
    }
    Ok(())
}

/// A name that may have a wildcard.
pub(super) fn host_name(word: &[u8]) -> Result<ServerName> {
    let lower = word.to_ascii_lowercase();
    let (name, fixed) = match lower.as_slice() {
        [b'*', b'.', domain @ ..] => {
            (ServerName::Subdomains { domain: domain.into(), bare: false }, domain)
        }
        [b'.', domain @ ..] => {
            (ServerName::Subdomains { domain: domain.into(), bare: true }, domain)
        }
        [start @ .., b'.', b'*'] => (ServerName::AnySuffix(start.into()), start),
        exact => (ServerName::Exact(exact.into()), exact),
    };
    if fixed.contains(&b'*') || (fixed.is_empty() && !word.is_empty()) {
        let remedy =
            "\"*\" stands only for whole labels at one end; use a ~pattern for anything else";
        return Err(Fault::new(format!("invalid name or wildcard {}", quote(word)), remedy));
    }
    Ok(name)
}

fn enter_location(c: &mut Call) {
    // The block is checked even if its first line is wrong.
    let selector = selector(c).map_err(|fault| c.report(Err(fault))).ok();
    let nesting = selector.as_ref().map_or(Ok(()), |selector| check_nesting(c, selector));
    c.report(nesting);
    let scope = c.enter(Context::Location, add_location);
    if let Some(selector) = selector {
        scope.location.selector = selector;
    }
}

fn add_location(c: &mut Call, scope: Scope) -> Result {
    let id = c.draft.add_location(scope.location);
    for (upstream, check) in scope.health_checks {
        c.draft.config[upstream].checks.push(HealthCheck { location: id, ..check });
    }
    match c.draft.config[id].selector.clone() {
        Selector::Named(name) => c.server().named.push((name, id)),
        _ => c.location().children.push(id),
    }
    Ok(())
}

fn selector(c: &Call) -> Result<Selector> {
    let (modifier, path): (&[u8], &[u8]) = match (c.arg(), c.args.get(1)) {
        (modifier, Some(path)) => (modifier, path),
        (word @ [b'~', b'*', ..], None) => word.split_at(2),
        (word @ [b'~' | b'=', ..], None) => word.split_at(1),
        (name @ [b'@', ..], None) => return Ok(Selector::Named(name.into())),
        (path, None) => return Ok(Selector::Prefix { path: path.into(), skip_regexes: false }),
    };
    match modifier {
        b"=" => Ok(Selector::Exact(path.into())),
        b"^~" => Ok(Selector::Prefix { path: path.into(), skip_regexes: true }),
        b"~" | b"~*" => c.draft.pattern(path, modifier == b"~*").map(Selector::Regex),
        _ => Err(format!("invalid location modifier {}", quote(modifier)).into()),
    }
}

fn check_nesting(c: &mut Call, inner: &Selector) -> Result {
    let outer = &c.scope.location.selector;
    let fault = |relation: &str| {
        let message =
            format!("location {} {relation} {}", quote(inner.text()), quote(outer.text()));
        Err(Fault::new(message, "move it to the server's level"))
    };
    match (outer, inner) {
        (Selector::Server, _) => {}
        (Selector::Exact(_), _) => return fault("cannot be inside the exact location"),
        (Selector::Named(_), _) => return fault("cannot be inside the named location"),
        (_, Selector::Named(_)) => return fault("is named, so it cannot be inside the location"),
        (_, Selector::Regex(_)) => {}
        _ if !inner.text().starts_with(outer.text()) => return fault("is outside location"),
        _ => {}
    }
    let is_path = matches!(inner, Selector::Exact(_) | Selector::Prefix { .. });
    if is_path && !c.scope.paths.insert((matches!(inner, Selector::Exact(_)), inner.text().into()))
    {
        return Err(Fault::new(
            format!("duplicate location {}", quote(inner.text())),
            "merge the two blocks",
        ));
    }
    Ok(())
}

fn try_files(c: &Call) -> Result<TryFiles> {
    let (files, last) = (&c.args[..c.args.len() - 1], &c.args[c.args.len() - 1]);
    let candidate = |word: &Vec<u8>| {
        let directory = word.strip_suffix(b"/");
        Ok(Candidate {
            path: c.draft.template(directory.unwrap_or(word))?,
            directory: directory.is_some(),
        })
    };
    let fallback = match last.strip_prefix(b"=") {
        Some(code) => Fallback::Status(c.number_in(code, 100, 999)?),
        None => Fallback::Uri(c.draft.template(last)?),
    };
    Ok(TryFiles { candidates: files.iter().map(candidate).collect::<Result<_>>()?, fallback })
}

fn error_pages(c: &Call) -> Result<Vec<ErrorPage>> {
    let (words, target) =
        (&c.args[..c.args.len() - 1], c.draft.template(&c.args[c.args.len() - 1])?);
    let (codes, answer) = match words {
        [codes @ .., last] if !codes.is_empty() && last.starts_with(b"=") => match &last[1..] {
            b"" | b"0" => (codes, ErrorStatus::OfTarget),
            code => (codes, ErrorStatus::Fixed(c.number_in(code, 100, 999)?)),
        },
        codes => (codes, ErrorStatus::Original),
    };
    let page = |code: &Vec<u8>| {
        let status = c.number_in(code, 300, 599)?;
        // 494 to 497 name kinds of bad request, and never reach a client.
        let is_internal = (494..=497).contains(&status) && answer == ErrorStatus::Original;
        let answer = if is_internal { ErrorStatus::Fixed(400) } else { answer };
        Ok(ErrorPage { status, answer, target: target.clone() })
    };
    codes.iter().map(page).collect()
}
