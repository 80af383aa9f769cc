//! The arguments of `cache_fleet`.

use super::tls::pem_of;
use crate::call::{Call, parameter};
use settings::{Credentials, Fleet};
use std::net::Ipv6Addr;
use std::time::Duration;
use syntax::{Fault, Result, decode, quote, read_bounded};

/// An instance checks the stream once a second.
const LEAST_MAX_LAG: Duration = Duration::from_secs(2);

pub(super) fn fleet(c: &mut Call) -> Result {
    let host = nix::unistd::gethostname().unwrap_or_default();
    let mut fleet = Fleet {
        name: host.to_string_lossy().into(),
        group: "default".into(),
        start_wait: Duration::from_secs(5),
        place: c.node.place.clone(),
        ..Fleet::default()
    };
    for (index, word) in c.args.iter().enumerate() {
        let is_url = index == 0 || word.windows(3).any(|part| part == b"://");
        let result = if is_url && word.contains(&b'@') {
            // Not quoted, as this goes to the log.
            Err(Fault::new(
                "a URL in \"cache_fleet\" has a user or password",
                "put USER:PASSWORD in a file, and name it with credentials=FILE",
            ))
        } else if index == 0 {
            servers(c).map(|servers| fleet.servers = servers)
        } else {
            apply(c, word, &mut fleet)
        };
        c.report(result);
    }
    let is_named = Fleet::is_name(&fleet.name);
    // Kept whatever is wrong with it, so that `purge` still queues for a running instance.
    c.http().fleet = Some(fleet);
    if is_named { Ok(()) } else { Err(Fault::new("the host has no usable name", "add name=NAME")) }
}

fn servers(c: &Call) -> Result<Vec<String>> {
    let server = |url: &str| {
        let (scheme, address) = url.split_once("://").unwrap_or(("nats", url));
        if matches!(scheme, "nats" | "tls") && is_address(address) {
            return Ok(format!("{scheme}://{address}"));
        }
        let remedy = "a server is nats://HOST[:PORT] or tls://HOST[:PORT], with commas between";
        Err(c.invalid(url.as_bytes(), remedy))
    };
    c.text()?.split(',').map(server).collect()
}

fn is_address(address: &str) -> bool {
    let (host, port) = match address.rsplit_once(':') {
        Some(parts) if !address.ends_with(']') => parts,
        _ => (address, "4222"),
    };
    let is_host = match host.strip_prefix('[').and_then(|host| host.strip_suffix(']')) {
        Some(literal) => literal.parse::<Ipv6Addr>().is_ok(),
        None => host.split('.').all(is_word),
    };
    is_host && settings::parse_number(port.as_bytes()).is_some_and(|it| (1..65536).contains(&it))
}

fn is_word(text: &str) -> bool {
    (1..=64).contains(&text.len())
        && text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte))
}

fn apply(c: &mut Call, word: &[u8], fleet: &mut Fleet) -> Result {
    match parameter(word) {
        (b"name", Some(value)) => {
            fleet.name = Some(c.text_of(value)?)
                .filter(|name| Fleet::is_name(name))
                .ok_or_else(|| c.invalid(word, "a name is 1 to 64 bytes of printable text"))?;
        }
        (b"group", Some(value)) => {
            fleet.group =
                Some(c.text_of(value)?).filter(|group| is_word(group)).ok_or_else(|| {
                    c.invalid(word, "a group is 1 to 64 letters, digits, \"-\" and \"_\"")
                })?;
        }
        (b"credentials", Some(value)) => fleet.credentials = Some(credentials(c, value)?),
        (b"ca", Some(value)) => fleet.ca = Some(pem_of(c, value)?),
        (b"replicas", Some(value)) => fleet.replicas = Some(c.number_in(value, 1, 5)?),
        (b"start_wait", Some(value)) => fleet.start_wait = c.time_of(value)?,
        (b"max_lag", Some(value)) => {
            let time = c.time_of(value)?;
            if time < LEAST_MAX_LAG {
                return Err(c.invalid(word, "it must be at least 2s"));
            }
            fleet.max_lag = Some(time);
        }
        (b"invalidate", Some(value)) => fleet.invalidate = c.flag_of(value)?,
        _ => return Err(c.unknown(word)),
    }
    Ok(())
}

fn credentials(c: &Call, name: &[u8]) -> Result<Credentials> {
    let path = c.path_under(c.draft.layout.directory(), name)?;
    let fault = |why: &dyn std::fmt::Display| {
        Fault::new(
            format!("cannot load {} ({why})", quote(&*path.to_string_lossy())),
            "it must be a NATS .creds file, or one line with an NKey seed, USER:PASSWORD or a token",
        )
    };
    let bytes = read_bounded(&path).map_err(|error| fault(&error))?;
    let text = String::from_utf8(decode(&bytes).map_err(|why| fault(&why))?)
        .map_err(|_| fault(&"it is not UTF-8"))?;
    let text = text.trim();
    if text.contains("BEGIN NATS USER JWT") && text.contains("BEGIN USER NKEY SEED") {
        return Ok(Credentials::Jwt(format!("{text}\n")));
    }
    if text.lines().count() != 1 {
        return Err(fault(&"it is not one line"));
    }
    Ok(match text.split_once(':') {
        Some((user, password)) => {
            Credentials::Password { user: user.into(), password: password.into() }
        }
        None if text.starts_with("SU") && text.len() == 58 => Credentials::Seed(text.into()),
        None => Credentials::Token(text.into()),
    })
}
