use super::caching::zone;
use super::fleet::fleet;
use crate::call::{Call, clients};
use crate::context::Context;
use settings::{Handler, Network, PurgeTrigger};
use syntax::{Fault, Result};

section! { "Purging and insight"
    "*_cache_purge" "CONDITION... | ZONE KEY | on|METHOD [purge_all] [from ADDRESS...] | off" in LEVELS
        "With conditions, as in NGINX Plus, a request for which one holds purges its own key. With a method \
         (`on` is `PURGE`), as in ngx_cache_purge, a request with it does. With a zone and a key, every \
         request to the location purges that key. A key that ends in `*` is a prefix."
        |c| purge(c)?;
    "*_cache_tags" "HEADER..." in LEVELS, repeats
        "Further response headers that hold tags, split on spaces and commas. In a purge request, such a header \
         names the tags to purge. It counts for the whole zone of each location that it applies to."
        |c| tags(c)?;
    "cache_fleet" "URL[,URL...] [name=NAME] [group=GROUP] [credentials=FILE] [ca=FILE] [replicas=NUMBER] \
                   [start_wait=TIME] [max_lag=TIME] [invalidate=on|off]" in HTTP
        "Shares purges with the other instances of the group (`default`), through these NATS servers with \
         JetStream. `name` is the host's unless given. After a start, requests wait up to `start_wait` (5s) for the \
         purges that were missed. After `max_lag` out of touch, stored entries are not served. With \
         `invalidate=on`, what an unsafe request ends is purged everywhere."
        |c| fleet(c)?;
    "cache_status_header" "on | off" in LEVELS_IF = "off"
        "Adds RFC 9211's `Cache-Status`, which says what the cache did and why."
        |c| c.location().cache_status_header = c.flag()?;
    "cache_metrics" "" in LOCATION
        "Serves Prometheus text, to loopback clients unless `allow` says otherwise."
        |c| c.location().handler = Handler::Metrics;
    "cache_dashboard" "" in LOCATION
        "Serves a read-only page of live charts, to loopback clients unless `allow` says otherwise."
        |c| dashboard(c);
    "stub_status" "[on]" in SERVER_LOCATION
        "Serves nginx's counts of connections and requests."
        |c| c.location().handler = Handler::StubStatus;
}

fn tags(c: &mut Call) -> Result {
    let name = |word: &Vec<u8>| Ok(c.header_name_of(word)?.to_ascii_lowercase());
    let names = c.args.iter().map(name).collect::<Result<Vec<_>>>()?;
    c.draft.tag_headers.extend(names.clone());
    c.extend(names, |c| &mut c.cache().tags);
    Ok(())
}

fn dashboard(c: &mut Call) {
    c.location().handler = Handler::Dashboard;
    c.location().auto_redirect = c.location().selector.text().ends_with(b"/");
}

fn purge(c: &mut Call) -> Result {
    let has_variable = |word: &Vec<u8>| word.contains(&b'$');
    let names_method =
        matches!(c.args.get(1).map(Vec::as_slice), None | Some(b"from" | b"purge_all"));
    c.cache().purge = match c.args {
        _ if c.is("off") => None,
        [first, ..] if has_variable(first) || first.iter().all(u8::is_ascii_digit) => {
            Some(PurgeTrigger::Conditions(c.templates()?))
        }
        _ if names_method => Some(by_method(c)?),
        [_, key] if c.scope.context == Context::Location => {
            c.location().handler = Handler::Purge { zone: zone(c)?, key: c.draft.template(key)? };
            return Ok(());
        }
        [_, _] => {
            return Err(Fault::new(
                "purging by zone and key is not allowed here",
                "give it a location",
            ));
        }
        _ => return Err(c.unknown(&c.args[1])),
    };
    Ok(())
}

fn by_method(c: &Call) -> Result<PurgeTrigger> {
    let method = if c.arg() == b"on" { "PURGE".into() } else { c.text()? };
    if !method.bytes().all(|byte| byte.is_ascii_uppercase() || b"-_".contains(&byte)) {
        return Err(c.invalid(c.arg(), "a method is in capitals, and a zone needs a key after it"));
    }
    let all = c.args.get(1).is_some_and(|word| word == b"purge_all");
    let from = match &c.args[1 + usize::from(all)..] {
        [] => vec![Network::All],
        [from, words @ ..] if from == b"from" && !words.is_empty() => {
            words.iter().map(|word| clients(word)).collect::<Result<Vec<_>>>()?.concat()
        }
        [word, ..] => return Err(c.unknown(word)),
    };
    Ok(PurgeTrigger::Method { method, all, from })
}
