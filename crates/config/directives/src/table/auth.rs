use super::routing::host_name;
use crate::call::Call;
use settings::*;
use syntax::{Fault, Result};

section! { "Authentication"
    "auth_basic" "REALM | off" in LEVELS_LIMIT = "off"
        "Asks for a name and password, which `auth_basic_user_file` must list. The realm may have variables."
        |c| c.location().auth.realm = (!c.is("off")).then(|| c.template()).transpose()?;
    "auth_basic_user_file" "FILE" in LEVELS_LIMIT
        "Lines of `NAME:HASH`, as `htpasswd` writes them. A change applies at once. The path may have variables."
        |c| c.location().auth.user_file = Some(c.template()?);
    "auth_request" "URI | off" in LEVELS = "off"
        "Lets a request in if a subrequest to this path gets a 2xx. A 401 or 403 is passed on, and anything else is a 500."
        |c| c.location().auth.request = (!c.is("off")).then(|| c.arg().into());
    "auth_request_set" "$VARIABLE VALUE" in LEVELS, repeats
        "Assigns a variable once that subrequest has ended. The value can use its `$upstream_http_*`."
        |c| c.extend([(c.draft.set_target(c.arg())?, c.draft.template(&c.args[1])?)], |c| &mut c.location().auth.request_sets);
    "satisfy" "all | any" in LEVELS = "all"
        "Whether a request must pass all of `allow`, `auth_basic` and `auth_request`, or one is enough."
        |c| c.location().auth.satisfy_any = c.choice(&[("all", false), ("any", true)])?;
    "auth_delay" "TIME" in LEVELS = "0s"
        "How long a 401 from those checks is held back."
        |c| c.location().auth.delay = c.time()?;
    "secure_link" "VALUE" in LEVELS
        "Where a link has its checksum, in URL-safe base64, and after a comma its Unix time of expiry. See `$secure_link`."
        |c| signed_link(c)?.link = Some(c.template()?);
    "secure_link_md5" "VALUE" in LEVELS
        "What that checksum must be the MD5 of. It should hold a secret."
        |c| signed_link(c)?.signed = Some(c.template()?);
    "secure_link_secret" "WORD" in LEVELS
        "Checks paths of the form `/PREFIX/HASH/LINK`, where the hash is the MD5, in hex, of the link and this word."
        |c| secret(c)?;
    "valid_referers" "REFERER..." in SERVER_LOCATION, repeats
        "What leaves `$invalid_referer` empty: `none`, `blocked` (a value without `http://` or `https://`), \
         `server_names`, a host with `*` at one end and perhaps the start of a path, or a `~PATTERN`."
        |c| referers(c)?;
}

fn mixed() -> Fault {
    let message =
        "\"secure_link_secret\" cannot be mixed with \"secure_link\" or \"secure_link_md5\"";
    Fault::new(message, "use one kind of link in a block")
}

fn signed_link<'c>(c: &'c mut Call) -> Result<&'c mut SecureLink> {
    if c.scope.seen.contains_key("secure_link_secret") {
        return Err(mixed());
    }
    c.location().secure_link.secret = None;
    Ok(&mut c.location().secure_link)
}

fn secret(c: &mut Call) -> Result {
    if ["secure_link", "secure_link_md5"].iter().any(|name| c.scope.seen.contains_key(name)) {
        return Err(mixed());
    }
    let secret = Some(c.arg().to_vec()).filter(|word| !word.is_empty());
    c.location().secure_link = SecureLink { secret, ..SecureLink::default() };
    Ok(())
}

fn referers(c: &mut Call) -> Result {
    let id = c.scope.location.referers.filter(|_| !c.first).unwrap_or_else(|| {
        c.http().referers.push(Referers::default());
        ReferersId(c.http().referers.len() - 1)
    });
    c.location().referers = Some(id);
    for word in c.args {
        let pattern =
            word.strip_prefix(b"~").map(|text| c.draft.pattern(text, true)).transpose()?;
        let (host, path) = word.split_at(word.iter().take_while(|&&byte| byte != b'/').count());
        if host.is_empty() || word == b"~" {
            return Err(c.invalid(word, "it must be a host or a ~PATTERN"));
        }
        let referers = &mut c.draft.config[id];
        match (word.as_slice(), pattern) {
            (_, Some(pattern)) => referers.patterns.push(pattern),
            (b"none", _) => referers.none = true,
            (b"blocked", _) => referers.blocked = true,
            (b"server_names", _) => referers.server_names = true,
            _ => referers.hosts.push((host_name(host)?, path.into())),
        }
    }
    Ok(())
}
