//! Temporary files that outlived the zone which knew of them.

use std::os::unix::ffi::OsStrExt;

use cache_files::Name;
use cache_index::Key;

use crate::cache::Cache;

pub fn is_in_use(cache: &Cache, key: &Key, number: u64) -> bool {
    u32::try_from(number).is_ok_and(|number| cache.zone.is_filling(key, number))
}

/// Clears the `temp_path` directories of `cache`, which it may share with the rest of `all`.
pub fn delete_abandoned(cache: &Cache, all: &[Cache]) {
    let directories = cache.settings.temp_paths.iter().filter_map(|path| path.read_dir().ok());
    for file in directories.flatten().map_while(Result::ok) {
        if let Some(Name { hash, temp: Some(number) }) = Name::parse(file.file_name().as_bytes())
            && file.file_type().is_ok_and(|kind| kind.is_file())
            && !all.iter().any(|cache| is_in_use(cache, &hash, number))
        {
            let _ = cache.unlink(&file.path());
        }
    }
}
