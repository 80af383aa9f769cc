use super::{limit_conn, limit_req};
use crate::call::{Call, clients, network};
use crate::context::Context;
use crate::draft::Scope;
use error_log::Level;
use settings::*;
use syntax::Result;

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

const LOG_LEVELS: [(&str, Level); 4] = [
    ("info", Level::Info),
    ("notice", Level::Notice),
    ("warn", Level::Warn),
    ("error", Level::Error),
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
        |c| c.enter(Context::LimitExcept, limit_except).location.handler = c.scope.location.handler.clone();
    "set_real_ip_from" "ADDRESS | CIDR | HOST | unix:" in LEVELS, repeats
        "Proxies that are believed about the client's address."
        |c| c.extend(clients(c.arg())?, |c| &mut c.location().real_ip.trusted);
    "real_ip_header" "HEADER | proxy_protocol" in LEVELS = "X-Real-IP"
        "The header that has that address."
        |c| c.location().real_ip.header = c.header_name()?.to_ascii_lowercase();
    "real_ip_recursive" "on | off" in LEVELS = "off"
        "Whether to go on to the left through trusted addresses in it."
        |c| c.location().real_ip.recursive = c.flag()?;
    "limit_req_zone" "KEY zone=NAME:SIZE rate=RATE" in HTTP, repeats, early
        "Counts requests for each key, across the workers. A rate is like `10r/s` or `30r/m`."
        |c| limit_req::zone(c)?;
    "limit_req" "zone=NAME [burst=NUMBER] [nodelay|delay=NUMBER]" in LEVELS, repeats
        "Delays requests above the zone's rate, and refuses those past the burst."
        |c| c.extend([limit_req::limit(c)?], |c| &mut c.location().limit_req.limits);
    "limit_req_status" "CODE" in LEVELS = "503"
        "The status of a refusal."
        |c| c.location().limit_req.status = c.number_in(c.arg(), 400, 599)?;
    "limit_req_log_level" "info | notice | warn | error" in LEVELS = "error"
        "The level that refusals are logged at. Delays are one lower."
        |c| c.location().limit_req.log_level = c.choice(&LOG_LEVELS)?;
    "limit_req_dry_run" "on | off" in LEVELS = "off"
        "Counts and logs, but delays and refuses nothing."
        |c| c.location().limit_req.dry_run = c.flag()?;
    "limit_conn_zone" "KEY zone=NAME:SIZE" in HTTP, repeats, early
        "Counts the requests in progress for each key, across the workers. An empty key is not counted."
        |c| limit_conn::zone(c)?;
    "limit_conn" "ZONE NUMBER" in LEVELS, repeats
        "Refuses a request whose key already has this many in progress. Each stream of HTTP/2 or HTTP/3 counts."
        |c| c.extend([limit_conn::limit(c)?], |c| &mut c.location().limit_conn.limits);
    "limit_conn_status" "CODE" in LEVELS = "503"
        "The status of a refusal."
        |c| c.location().limit_conn.status = c.number_in(c.arg(), 400, 599)?;
    "limit_conn_log_level" "info | notice | warn | error" in LEVELS = "error"
        "The level that refusals are logged at."
        |c| c.location().limit_conn.log_level = c.choice(&LOG_LEVELS)?;
    "limit_conn_dry_run" "on | off" in LEVELS = "off"
        "Counts and logs, but refuses nothing."
        |c| c.location().limit_conn.dry_run = c.flag()?;
}

fn rule(c: &mut Call, allow: bool) -> Result {
    // The two directives fill one list.
    c.first &= !c.scope.seen.contains_key(if allow { "deny" } else { "allow" });
    c.extend([AccessRule { allow, network: network(c.arg())? }], |c| {
        &mut c.location().access.rules
    });
    Ok(())
}

fn limit_except(c: &mut Call, scope: Scope) -> Result {
    let location = c.draft.add_location(scope.location);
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
