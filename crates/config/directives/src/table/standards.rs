use crate::call::{Call, parameter};
use settings::Heuristic;
use std::time::Duration;
use syntax::Result;

section! { "Where RFC 9111 and nginx differ"
    "*_cache_authorized" "on | off" in LEVELS = "off"
        "`on` stores answers to requests with `Authorization` like any other, as nginx does. With `off`, the \
         response must allow it (`public`, `s-maxage`, `must-revalidate`), or the key must hold the credential."
        |c| c.cache().authorized = c.flag()?;
    "*_cache_age" "on | off" in LEVELS = "on"
        "Counts the origin's `Age` against a lifetime that the origin gave, and sends the current `Age`."
        |c| c.cache().age = c.flag()?;
    "*_cache_origin_date" "on | off" in LEVELS = "on"
        "Passes the origin's `Date` on."
        |c| c.cache().origin_date = c.flag()?;
    "*_cache_invalidate" "on | off" in LEVELS = "on"
        "Ends a URL's entry when an unsafe method on it succeeds."
        |c| c.cache().invalidate = c.flag()?;
    "*_cache_update_headers" "on | off" in LEVELS = "on"
        "Updates the stored headers from a 304."
        |c| c.cache().update_headers = c.flag()?;
    "*_cache_store_no_cache" "on | off" in LEVELS = "on"
        "Stores a `no-cache` response that has a validator, and revalidates it for each request."
        |c| c.cache().store_no_cache = c.flag()?;
    "*_cache_strict" "on | off" in LEVELS = "on"
        "Reads `Cache-Control`, `Expires` and `Vary` by their grammar, and obeys `must-revalidate`."
        |c| c.cache().strict = c.flag()?;
    "*_cache_ranges" "on | off" in LEVELS = "on"
        "Answers ranges from any stored 200, whether or not it says `Accept-Ranges`."
        |c| c.cache().ranges = c.flag()?;
    "*_cache_drop_stale" "on | off" in LEVELS = "on"
        "Ends a stale entry when the origin's new answer cannot be stored, unless that is an error it may cover."
        |c| c.cache().drop_stale = c.flag()?;
    "*_cache_heuristic" "off | on [max=TIME] | PERCENT [max=TIME]" in LEVELS = "off"
        "Gives a response with no lifetime a share (`on` is 10%) of the time since `Last-Modified`, up to `max` (1d)."
        |c| c.cache().heuristic = (!c.is("off")).then(|| heuristic(c)).transpose()?;
    "*_cache_cdn_control" "on | off" in LEVELS = "off"
        "Lets `CDN-Cache-Control` (RFC 9213) take the place of `Cache-Control` and `Expires`."
        |c| c.cache().cdn_control = c.flag()?;
}

fn heuristic(c: &Call) -> Result<Heuristic> {
    let percent = match c.arg() {
        b"on" => 10,
        share => c.number_in(share.strip_suffix(b"%").unwrap_or(share), 1, 100)?,
    };
    let max = match c.args.get(1).map(|word| parameter(word)) {
        None => Duration::from_secs(86_400),
        Some((b"max", Some(time))) => c.time_of(time)?,
        Some(_) => return Err(c.unknown(&c.args[1])),
    };
    Ok(Heuristic { percent, max })
}
