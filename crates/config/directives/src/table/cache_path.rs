//! The parameters of `proxy_cache_path` and its twins.

use crate::call::{Call, name_and_size, parameter};
use settings::{CachePath, Eviction};
use std::time::Duration;
use syntax::{Fault, Result, quote};

const SMALLEST_ZONE: u64 = 8 << 10;
const LARGEST_MEMORY: u64 = 1 << 40;

pub(super) fn cache_path(c: &mut Call) -> Result {
    let mut cache = CachePath {
        path: c.path()?,
        inactive: Duration::from_secs(600),
        use_temp_path: true,
        place: c.node.place.clone(),
        ..CachePath::default()
    };
    for word in &c.args[1..] {
        let result = apply(c, word, &mut cache);
        c.report(result);
    }
    let states = |name: &str| c.args.iter().any(|word| parameter(word).0 == name.as_bytes());
    cache.loader.stated = states("loader_files") || states("loader_sleep");
    if !states("keys_zone") {
        let message = format!("\"{}\" must have \"keys_zone\" parameter", c.directive.name);
        return Err(Fault::new(message, "add keys_zone=NAME:10m"));
    }
    let conflict = c.http().caches.iter().try_for_each(|other| check_apart(&cache, other));
    c.http().caches.push(cache);
    conflict
}

fn apply(c: &Call, word: &[u8], cache: &mut CachePath) -> Result {
    match parameter(word) {
        (b"keys_zone", Some(value)) => {
            // Named even if the size is wrong, so that its users get no error of their own.
            cache.name =
                String::from_utf8_lossy(value).split(':').next().unwrap_or_default().into();
            (cache.name, cache.zone_size) = name_and_size(c, value)?;
            if cache.zone_size < SMALLEST_ZONE {
                return Err(Fault::new(
                    format!("keys zone {} is too small", quote(value)),
                    "give it at least 8k",
                ));
            }
        }
        (b"levels", Some(value)) => {
            let levels: Vec<_> = value.split(|&byte| byte == b':').collect();
            if levels.len() > 3 || levels.iter().any(|level| !matches!(*level, b"1" | b"2")) {
                return Err(
                    c.invalid(word, "it takes up to three levels, each 1 or 2, as in levels=1:2")
                );
            }
            cache.levels = levels.iter().map(|level| level[0] - b'0').collect();
        }
        (b"inactive", Some(value)) => cache.inactive = c.time_of(value)?,
        (b"max_size", Some(value)) => cache.max_size = Some(c.size_of(value)?),
        (b"min_free", Some(value)) => cache.min_free = c.size_of(value)?,
        (b"memory", Some(value)) => {
            cache.memory = Some(c.size_of(value)?);
            if cache.memory > Some(LARGEST_MEMORY) {
                return Err(c.invalid(word, "it can be 1024g at most"));
            }
        }
        (b"use_temp_path", Some(value)) => cache.use_temp_path = c.flag_of(value)?,
        (b"policy", Some(value)) => {
            cache.policy =
                c.choice_of(value, &[("lru", Eviction::Lru), ("s3fifo", Eviction::S3Fifo)])?;
        }
        (b"loader_files", Some(value)) => {
            cache.loader.files = c.number_from::<u32>(value, 0)?.max(1)
        }
        (b"loader_sleep", Some(value)) => cache.loader.sleep = c.time_of(value)?,
        (b"loader_threshold", Some(value)) => cache.loader.threshold = c.time_of(value)?,
        (b"manager_files", Some(value)) => {
            cache.manager.files = c.number_from::<u32>(value, 0)?.max(1)
        }
        (b"manager_sleep", Some(value)) => cache.manager.sleep = c.time_of(value)?,
        (b"manager_threshold", Some(value)) => cache.manager.threshold = c.time_of(value)?,
        // NGINX Plus paces its purger with these. Here the manager deletes purged files.
        (b"purger", Some(value)) => drop(c.flag_of(value)?),
        (b"purger_files", Some(value)) => drop(c.number_from::<u32>(value, 0)?),
        (b"purger_sleep" | b"purger_threshold", Some(value)) => drop(c.time_of(value)?),
        _ => return Err(c.unknown(word)),
    }
    Ok(())
}

fn check_apart(cache: &CachePath, other: &CachePath) -> Result {
    let (message, what) = if cache.name == other.name {
        (format!("duplicate zone {}", quote(&cache.name)), "name")
    } else if cache.path == other.path {
        (
            format!(
                "the same path name {} is used by two caches",
                quote(&*cache.path.to_string_lossy())
            ),
            "directory",
        )
    } else {
        return Ok(());
    };
    Err(Fault::new(message, format!("give it another {what} than the one in {}", other.place)))
}
