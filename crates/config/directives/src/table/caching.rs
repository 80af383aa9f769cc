use super::{cache_disk::cache_disk, cache_path::cache_path, gateway::failures};
use crate::call::{Call, find_named};
use settings::{CacheChoice, CacheId, Variable};
use std::time::Duration;
use syntax::Result;

section! { "Caching"
    "*_cache_path" "DIRECTORY keys_zone=NAME:SIZE [levels=LEVELS] [inactive=TIME] [max_size=SIZE] [min_free=SIZE] \
                    [memory=SIZE] [policy=lru|s3fifo] [use_temp_path=on|off] [manager_files=NUMBER] \
                    [manager_sleep=TIME] \
                    [manager_threshold=TIME] [loader_files=NUMBER] [loader_sleep=TIME] [loader_threshold=TIME] \
                    [purger...]" in HTTP, repeats, early
        "A cache. Its zone is the index, of at least 8k. `levels` are up to three of 1 or 2, as in `1:2`. An entry \
         goes when it has been unused for `inactive` (10m), or by `policy` (`lru`) to keep `max_size` and \
         `min_free`. `memory` holds small responses once for all workers. Its default is the least of 64m, \
         `max_size`, and an equal share of 128m among the caches that do not state it. \
         With `use_temp_path=off`, files are written in place. The manager and the loader pause for \
         `sleep` (50ms) after `files` (100) or `threshold` (200ms). Unless `loader_files` or `loader_sleep` is \
         given, the loader pauses no longer than its batch took. NGINX Plus's `purger` parameters are hints."
        |c| cache_path(c)?;
    "cache_disk" "ZONE DIRECTORY max_size=SIZE [min_free=SIZE]" in HTTP, repeats
        "Adds a directory to a cache, which can have 48. New entries are spread in proportion to `max_size`, so \
         the cache's own directory needs one too. A disk that fails is taken out, and rejoins by itself. Files are \
         written in place, whatever `use_temp_path` says."
        |c| cache_disk(c)?;
    "*_cache" "ZONE | off" in LEVELS = "off"
        "The cache to use. It takes variables."
        |c| c.cache().zone = (!c.is("off")).then(|| zone(c)).transpose()?;
    "*_cache_key" "VALUE" in LEVELS
        "What tells entries apart. For HTTP, the default is the URL that the origin is asked for."
        |c| key(c)?;
    "*_cache_valid" "[CODE...] TIME" in LEVELS, repeats
        "The lifetime of a response that names none. The codes default to 200, 301 and 302. `any` is every code."
        |c| c.extend(lifetimes(c)?, |c| &mut c.cache().valid);
    "*_cache_min_uses" "NUMBER" in LEVELS = "1"
        "How many requests it takes for a response to be stored."
        |c| c.cache().min_uses = c.number()?;
    "*_cache_methods" "METHOD..." in LEVELS = "GET HEAD", repeats
        "`GET` and `HEAD` are always cached. `POST` can be added."
        |c| c.cache().post = has_post(c)? || (!c.first && c.cache().post);
    "proxy_cache_convert_head" "on | off" in LEVELS = "on"
        "Whether a `HEAD` is sent as a `GET`, so that its response can be stored."
        |c| c.cache().convert_head = c.flag()?;
    "*_cache_bypass" "CONDITION..." in LEVELS, repeats
        "Asks the origin if any condition is neither empty nor `0`. The answer may still be stored."
        |c| c.extend(c.templates()?, |c| &mut c.cache().bypass);
    "*_no_cache" "CONDITION..." in LEVELS, repeats
        "Does not store the response if any condition is neither empty nor `0`."
        |c| c.extend(c.templates()?, |c| &mut c.cache().no_cache);
    "*_cache_revalidate" "on | off" in LEVELS = "off"
        "Whether an expired entry is refreshed by a conditional request."
        |c| c.cache().revalidate = c.flag()?;
    "*_cache_use_stale" "off | CASE..." in LEVELS = "off", repeats
        "When an expired entry may be served: in the cases of `proxy_next_upstream`, or while it is `updating`."
        |c| failures(c, "updating", |to| (&mut to.cache.use_stale, &mut to.cache.use_stale_updating))?;
    "*_cache_background_update" "on | off" in LEVELS
        "Whether the request that refreshes an entry is served the stale one too. \
         Unless this is set, it is when the response has `stale-while-revalidate`."
        |c| c.cache().background_update = Some(c.flag()?);
    "*_cache_lock" "on | off" in LEVELS = "off"
        "Whether requests for a missing or stale entry share one fetch, and stream from it as it arrives."
        |c| c.cache().lock = c.flag()?;
    "*_cache_lock_age" "TIME" in LEVELS = "5s"
        "How long that fetch may go without progress before another request takes over."
        |c| c.cache().lock_age = c.time()?;
    "*_cache_lock_timeout" "TIME" in LEVELS = "5s"
        "How long a request waits before it asks the origin itself, without storing the answer."
        |c| c.cache().lock_timeout = c.time()?;
    "proxy_cache_resume" "NUMBER" in LEVELS = "0"
        "How many times the origin is asked for the rest of a body that it breaks off. The response needs a \
         strong validator."
        |c| c.cache().resume = c.number()?;
    "*_cache_max_range_offset" "SIZE" in LEVELS
        "A range that starts beyond this, of an entry that is not stored, is passed to the origin."
        |c| c.cache().max_range_offset = Some(c.size()?);
    "*_cache_max_variants" "NUMBER" in LEVELS = "64"
        "How many `Vary` variants of one key are stored."
        |c| c.cache().max_variants = c.number_from(c.arg(), 1)?;
    "*_cache_match_encoding" "on | off" in LEVELS = "off"
        "Under `Vary: Accept-Encoding`, a stored compressed response serves every client that accepts its coding."
        |c| c.cache().match_encoding = c.flag()?;
    "slice" "SIZE" in LEVELS = "0"
        "Fetches and stores a response in pieces. Put `$slice_range` in the key and in `Range`. `0` is off."
        |c| c.location().slice = c.size()?;
    "slice_read_ahead" "NUMBER" in LEVELS = "2"
        "How many missing slices are fetched ahead of the client."
        |c| c.location().slice_read_ahead = c.number_in(c.arg(), 0, 64)?;
    "cache_hot_size" "SIZE | auto" in HTTP = "auto"
        "The memory in each worker for responses that are ready to send. `auto` divides 32m among the workers, with \
         at least 2m for each. `0` is off, and also makes `memory=0` the default of each cache."
        |c| c.http().hot_size = if c.is("auto") { None } else { Some(c.size()?) };
    "cache_hot_files" "NUMBER" in HTTP = "4096"
        "How many large entries each worker keeps open."
        |c| c.http().hot_files = c.number()?;
}

/// The zone that the first argument names.
pub(super) fn zone(c: &Call) -> Result<CacheChoice> {
    let template = c.template()?;
    let Some(name) = template.as_literal() else { return Ok(CacheChoice::Dynamic(template)) };
    let names = c.draft.config.http.caches.iter().map(|cache| &cache.name);
    let definer = c.directive.name.trim_end_matches("_purge").to_string() + "_path";
    Ok(CacheChoice::Fixed(CacheId(find_named(name, names, "cache zone", &definer)?)))
}

fn key(c: &mut Call) -> Result {
    let key = c.template()?;
    c.cache().key_has_credential =
        key.variables().any(|used| matches!(used, Variable::Http(name) if name == "authorization"));
    c.cache().key = Some(key);
    Ok(())
}

fn lifetimes(c: &Call) -> Result<Vec<(Option<u16>, Duration)>> {
    let (codes, time) = (&c.args[..c.args.len() - 1], c.time_of(&c.args[c.args.len() - 1])?);
    if codes.is_empty() {
        return Ok([200, 301, 302].map(|status| (Some(status), time)).into());
    }
    let status = |code: &Vec<u8>| (code != b"any").then(|| c.number_in(code, 100, 599)).transpose();
    codes.iter().map(|code| Ok((status(code)?, time))).collect()
}

fn has_post(c: &Call) -> Result<bool> {
    let choices = [("GET", false), ("HEAD", false), ("POST", true)];
    c.args.iter().try_fold(false, |found, word| Ok(found | c.choice_of(word, &choices)?))
}
