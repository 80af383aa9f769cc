use super::Context;
use crate::problem::{Fault, Result, quote, suggest};
use crate::reader::{Call, network, parameter, resolve};
use crate::*;
use logging::Level;

const SMALLEST_ZONE: usize = 32 << 10;
const METHODS: [&str; 15] = [
    "GET",
    "HEAD",
    "POST",
    "PUT",
    "DELETE",
    "MKCOL",
    "COPY",
    "MOVE",
    "OPTIONS",
    "PROPFIND",
    "PROPPATCH",
    "LOCK",
    "UNLOCK",
    "PATCH",
    "PURGE",
];

section! { "Access"
    "allow" "ADDRESS | CIDR | unix: | all" in LEVELS_LIMIT, repeats
        "Lets these clients in. The first `allow` or `deny` that matches decides."
        |c| rule(c, true)?;
    "deny" "ADDRESS | CIDR | unix: | all" in LEVELS_LIMIT, repeats
        "Answers these clients with 403."
        |c| rule(c, false)?;
    "limit_except" "METHOD... { }" in LOCATION, late
        "Applies the block to every other method. `GET` includes `HEAD`."
        |c| limit_except(c)?;
    "set_real_ip_from" "ADDRESS | CIDR | HOST | unix:" in LEVELS, repeats
        "Proxies that are believed about the client's address."
        |c| c.extend(clients(c.arg())?, |c| &mut c.location().real_ip.trusted);
    "real_ip_header" "HEADER" in LEVELS = "X-Real-IP"
        "The header that has that address."
        |c| c.location().real_ip.header = real_ip_header(c)?;
    "real_ip_recursive" "on | off" in LEVELS = "off"
        "Whether to go on to the left through trusted addresses in it."
        |c| c.location().real_ip.recursive = c.flag()?;
    "limit_req_zone" "KEY zone=NAME:SIZE rate=RATE" in HTTP, repeats, early
        "Counts requests for each key, across the workers. A rate is like `10r/s` or `30r/m`."
        |c| limit_zone(c)?;
    "limit_req" "zone=NAME [burst=NUMBER] [nodelay|delay=NUMBER]" in LEVELS, repeats
        "Delays requests above the zone's rate, and refuses those past the burst."
        |c| c.extend([limit(c)?], |c| &mut c.location().limit_req.limits);
    "limit_req_status" "CODE" in LEVELS = "503"
        "The status of a refusal."
        |c| c.location().limit_req.status = c.number_in(c.arg(), 400, 599)?;
    "limit_req_log_level" "info | notice | warn | error" in LEVELS = "error"
        "The level that refusals are logged at. Delays are one lower."
        |c| c.location().limit_req.log_level = c.choice(&[
            ("info", Level::Info), ("notice", Level::Notice), ("warn", Level::Warn), ("error", Level::Error),
        ])?;
    "limit_req_dry_run" "on | off" in LEVELS = "off"
        "Counts and logs, but delays and refuses nothing."
        |c| c.location().limit_req.dry_run = c.flag()?;
}

fn rule(c: &mut Call, allow: bool) -> Result {
    // The two directives fill one list.
    c.first &= !c.scope.seen.contains_key(if allow { "deny" } else { "allow" });
    c.extend([AccessRule { allow, network: network(c.arg())? }], |c| {
        &mut c.location().access.rules
    });
    Ok(())
}

/// A network, or else the addresses of a host name.
pub(super) fn clients(word: &[u8]) -> Result<Vec<Network>> {
    network(word).map(|network| vec![network]).or_else(|fault| {
        let is_name = |url: &Url| url.port.is_none() && word.iter().any(u8::is_ascii_alphabetic);
        let host = Url::parse_address(word).ok().filter(is_name).ok_or(fault)?.host;
        let single = |address: std::net::IpAddr| Network::Cidr {
            address,
            prefix: if address.is_ipv4() { 32 } else { 128 },
        };
        Ok(resolve(host)?.into_iter().map(single).collect())
    })
}

fn real_ip_header(c: &Call) -> Result<String> {
    if c.is("proxy_protocol") {
        return Err(c.unsupported(c.arg(), "have the balancer send X-Forwarded-For, and name that"));
    }
    Ok(c.header_name()?.to_ascii_lowercase())
}

fn limit_except(c: &mut Call) -> Result {
    let mut scope = c.scope.child(Context::LimitExcept, &c.node.place);
    scope.location.handler = c.scope.location.handler.clone();
    let location = c.reader.location(c.node.children(), &mut scope);
    let choices = METHODS.map(|method| (method, method));
    let mut methods =
        c.args.iter().map(|word| c.choice_of(word, &choices)).collect::<Result<Vec<_>>>()?;
    if methods.contains(&"GET") {
        methods.push("HEAD");
    }
    c.location().limit_except =
        Some(LimitExcept { methods: methods.into_iter().map(String::from).collect(), location });
    Ok(())
}

/// Splits the `NAME:SIZE` of a zone.
pub(super) fn name_and_size(c: &Call, value: &[u8]) -> Result<(String, u64)> {
    match c.text_of(value)?.split_once(':') {
        Some((name, size)) if !name.is_empty() => Ok((name.into(), c.size_of(size.as_bytes())?)),
        _ => Err(c.invalid(value, "a zone is written as NAME:SIZE, such as main:10m")),
    }
}

/// The index of the zone, format or the like that has this name.
pub(super) fn find_named<'a>(
    word: &[u8],
    names: impl Iterator<Item = &'a String> + Clone,
    what: &str,
    definer: &str,
) -> Result<usize> {
    names.clone().position(|name| name.as_bytes() == word).ok_or_else(|| {
        let remedy = suggest(word, names.map(String::as_str))
            .unwrap_or(format!("define it with \"{definer}\""));
        Fault::new(format!("unknown {what} {}", quote(word)), remedy)
    })
}

fn limit_zone(c: &mut Call) -> Result {
    let mut zone = LimitZone { name: String::new(), size: 0, key: Template::default(), rate: 0 };
    let mut read = |c: &Call, word| {
        match parameter(word) {
            (b"zone", Some(value)) => {
                let (name, size) = name_and_size(c, value)?;
                (zone.name, zone.size) = (name, size as usize);
                if zone.size < SMALLEST_ZONE {
                    return Err(Fault::new(
                        format!("zone {} is too small", quote(value)),
                        "give it at least 32k",
                    ));
                }
            }
            (b"rate", Some(value)) => {
                zone.rate = match value.strip_suffix(b"r/m") {
                    Some(count) => c.number_from::<u64>(count, 1)? * 1000 / 60,
                    None => {
                        c.number_from::<u64>(value.strip_suffix(b"r/s").unwrap_or(value), 1)? * 1000
                    }
                }
            }
            _ => return Err(c.unknown(word)),
        }
        Ok(())
    };
    let parameters = read(c, &c.args[1]).and(read(c, &c.args[2]));
    let key = c.template().map(|key| zone.key = key);
    c.report(key);
    let is_whole = !zone.name.is_empty() && zone.rate != 0;
    let is_new = c.http().limit_zones.iter().all(|other| other.name != zone.name);
    let name = quote(&zone.name);
    c.http().limit_zones.push(zone);
    parameters?;
    match (is_whole, is_new) {
        (false, _) => Err("\"limit_req_zone\" must have \"zone\" and \"rate\" parameters".into()),
        (_, false) => Err(Fault::new(format!("duplicate zone {name}"), "give each its own name")),
        _ => Ok(()),
    }
}

fn limit(c: &Call) -> Result<Limit> {
    let (mut zone, mut burst, mut delay) = (None, 0, 0);
    for word in c.args {
        match parameter(word) {
            (b"zone", Some(name)) => {
                let names = c.reader.config.http.limit_zones.iter().map(|zone| &zone.name);
                zone = Some(LimitZoneId(find_named(name, names, "zone", "limit_req_zone")?));
            }
            (b"burst", Some(value)) => burst = c.number_from(value, 1)?,
            (b"delay", Some(value)) => delay = c.number_from(value, 1)?,
            (b"nodelay", None) => delay = u32::MAX,
            _ => return Err(c.unknown(word)),
        }
    }
    let zone = zone.ok_or("\"limit_req\" must have \"zone\" parameter")?;
    if !c.first && c.scope.location.limit_req.limits.iter().any(|limit| limit.zone == zone) {
        return Err(Fault::new(
            "\"limit_req\" directive is duplicate",
            "name each zone once in a block",
        ));
    }
    Ok(Limit { zone, burst, delay })
}
