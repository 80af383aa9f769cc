//! `cache_disk`.

use crate::call::{Call, find_named, parameter};
use settings::{CacheDisk, CachePath};
use syntax::{Fault, Result, quote};

const MOST_DISKS: usize = 48;
/// An upgrade names all of a zone's directories in one message.
const LONGEST_PATHS: usize = 3000;

pub(super) fn cache_disk(c: &mut Call) -> Result {
    let caches = &c.draft.config.http.caches;
    let names = caches.iter().map(|cache| &cache.name);
    let zone = find_named(&c.args[0], names, "cache zone", "proxy_cache_path")?;
    let path = c.path_under(&c.draft.layout.prefix, &c.args[1])?;
    let mut disk = CacheDisk { path, ..CacheDisk::default() };
    for word in &c.args[2..] {
        match parameter(word) {
            (b"max_size", Some(value)) => disk.max_size = Some(c.size_of(value)?),
            (b"min_free", Some(value)) => disk.min_free = c.size_of(value)?,
            _ => return Err(c.unknown(word)),
        }
    }
    check_room(&caches[zone], &disk)?;
    caches.iter().try_for_each(|cache| check_apart(cache, &disk))?;
    let cache = &mut c.http().caches[zone];
    // A file that is written elsewhere would have to be copied to its disk.
    cache.use_temp_path = false;
    cache.further.push(disk);
    Ok(())
}

fn check_room(cache: &CachePath, disk: &CacheDisk) -> Result {
    let (zone, share) = (quote(&cache.name), "entries are spread in proportion to it");
    let paths: usize =
        cache.disks().chain([disk.clone()]).map(|it| it.path.as_os_str().len()).sum();
    let (message, remedy): (String, String) = if disk.max_size.unwrap_or(0) == 0 {
        ("\"cache_disk\" must have a \"max_size\" above zero".into(), share.into())
    } else if cache.max_size.unwrap_or(0) == 0 {
        (
            format!("zone {zone} has no \"max_size\" of its own"),
            format!("add one in {}: {share}", cache.place),
        )
    } else if cache.further.len() + 1 >= MOST_DISKS {
        (format!("zone {zone} has more than {MOST_DISKS} disks"), "use a second zone".into())
    } else if paths > LONGEST_PATHS {
        (
            format!("the paths of zone {zone} are longer than {LONGEST_PATHS} bytes together"),
            "shorten them".to_owned(),
        )
    } else {
        return Ok(());
    };
    Err(Fault::new(message, remedy))
}

fn check_apart(cache: &CachePath, disk: &CacheDisk) -> Result {
    let overlaps = |other: &CacheDisk| {
        other.path.starts_with(&disk.path) || disk.path.starts_with(&other.path)
    };
    let Some(other) = cache.disks().find(overlaps) else { return Ok(()) };
    let (path, zone) = (quote(&*other.path.to_string_lossy()), quote(&cache.name));
    Err(Fault::new(
        format!("{path} is a directory of zone {zone} already"),
        "name one that is neither inside nor above it",
    ))
}
