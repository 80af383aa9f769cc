//! From a key or a path to its files.

use std::collections::BTreeMap;
use std::fs::File;
use std::io;
use std::path::Path;

use cache_files::ReadError;
use purge::Matcher;
use serde::Serialize;

use crate::{Cache, Description, State};

/// What `inspect` found: an entry for each zone that has the key, or for each of its slices.
#[derive(Clone, Debug, Default, Serialize)]
pub struct Inspection {
    pub entries: Vec<Description>,
}

impl Inspection {
    pub fn has_damage(&self) -> bool {
        let mut all = self.entries.iter().flat_map(|entry| entry.variants.iter().chain([entry]));
        all.any(|file| file.state == State::Damaged)
    }
}

pub fn inspect_key(caches: &[Cache], key: &[u8]) -> io::Result<Inspection> {
    let mut entries = Vec::new();
    for cache in caches {
        let (name, purges) = (cache_files::key_hash(key), cache.pending_purges()?);
        let mut mains = Vec::new();
        for directory in cache.directories() {
            match describe(&directory.path(&name), Some(cache), &purges) {
                Err(error) if error.kind() == io::ErrorKind::NotFound => {}
                main => mains.push(main?),
            }
        }
        let is_all = !mains.is_empty() && mains.iter().all(|main| main.vary.is_none());
        entries.extend(if is_all { mains } else { search(cache, key, &purges)? });
    }
    Ok(Inspection { entries })
}

/// The file need not be in any of `caches`. If it is, its variants and purges are looked up.
pub fn inspect_file(caches: &[Cache], path: &Path) -> io::Result<Inspection> {
    let real = path.canonicalize().map_err(|error| named(path, error.into()))?;
    let holds = |cache: &&Cache| {
        cache
            .directories()
            .flat_map(|it| it.root().canonicalize())
            .any(|root| real.starts_with(root))
    };
    let cache = caches.iter().find(holds);
    let purges = cache.map(Cache::pending_purges).transpose()?.unwrap_or_default();
    let mut entry = describe(&real, cache, &purges)?;
    if let Some(cache) = cache.filter(|_| entry.vary.is_some()) {
        let mut buffer = Vec::new();
        let key = cache_files::read_prefix(&File::open(&real)?, &mut buffer)
            .map_err(|error| named(path, error))?
            .key;
        for mut main in
            search(cache, key, &purges)?.into_iter().filter(|main| main.key == entry.key)
        {
            let variants = std::mem::take(&mut main.variants).into_iter().chain([main]);
            entry.variants.extend(
                variants.filter(|other| Path::new(&other.file).file_name() != real.file_name()),
            );
        }
    }
    Ok(Inspection { entries: vec![entry] })
}

/// Variants and slices cannot be named from the key alone, so this reads the head of every file.
fn search(cache: &Cache, key: &[u8], purges: &Matcher) -> io::Result<Vec<Description>> {
    let is_slice = |stored: &[u8]| {
        purge::without_slice_range(stored)
            .is_some_and(|(before, after)| key.strip_prefix(before) == Some(after))
    };
    // By length first, which puts slices in order.
    let mut by_key = BTreeMap::<(usize, Vec<u8>), Vec<Description>>::new();
    cache.scan(|stored| {
        let stored_key = stored.prefix.key;
        let is_form = stored.prefix.header.vary == cache_files::FORM_VARY;
        if !is_form && (stored_key == key || is_slice(stored_key)) {
            let path = stored.found.path();
            let file = Description::of(&stored.found.open()?, &path, Some(&cache.name), purges);
            let files = by_key.entry((stored_key.len(), stored_key.to_owned())).or_default();
            files.push(file.map_err(|error| named(&path, error))?);
            if stored.found.hash == cache_files::key_hash(stored_key) {
                files.rotate_right(1);
            }
        }
        Ok(())
    })?;
    let with_variants = |((_, key), mut files): ((usize, Vec<u8>), Vec<Description>)| {
        // A variant has ended if the main file has gone, or is that of a later object.
        let name = cache_files::key_hash(&key);
        let main = files
            .first()
            .filter(|first| cache.directories().any(|it| Path::new(&first.file) == it.path(&name)));
        let object = main.map(|main| (main.lineage, main.vary.is_some()));
        for file in files.iter_mut().filter(|file| file.state != State::Damaged) {
            if object != Some((file.lineage, file.vary.is_some())) {
                file.state = State::Purged;
            }
        }
        let main = (!files.is_empty()).then(|| files.remove(0))?;
        files.sort_by(|one, other| one.file.cmp(&other.file));
        Some(Description { variants: files, ..main })
    };
    Ok(by_key.into_iter().filter_map(with_variants).collect())
}

fn describe(path: &Path, cache: Option<&Cache>, purges: &Matcher) -> io::Result<Description> {
    let zone = cache.map(|cache| cache.name.as_str());
    let described = cache_files::open_entry(path)
        .map_err(ReadError::from)
        .and_then(|file| Description::of(&file, path, zone, purges));
    described.map_err(|error| named(path, error))
}

fn named(path: &Path, error: ReadError) -> io::Error {
    let kind = match &error {
        ReadError::Io(error) => error.kind(),
        ReadError::Damaged(_) => io::ErrorKind::InvalidData,
    };
    io::Error::new(kind, format!("cache file \"{}\" {error}", path.display()))
}
