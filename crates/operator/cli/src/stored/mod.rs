//! The subcommands that work on cache directories themselves, whether or not a master is running.

pub mod inspect;
pub mod purge;
pub mod verify;

use std::io::{self, Write};

use ::inspect::Cache;
use anyhow::{Context, Result, bail};
use cache_disks::Disks;
use cache_files::Directory;
use cache_index::{RunningCache, Spec};
use directives::Options;
use settings::CachePath;

#[derive(clap::Args)]
pub struct ZoneChoice {
    /// Only the cache with this keys_zone name; may be repeated [default: all]
    #[arg(long = "zone", value_name = "NAME")]
    names: Vec<String>,
}

impl ZoneChoice {
    /// The chosen caches, of which there is at least one.
    fn caches(&self, options: &Options) -> Result<Vec<CachePath>> {
        let directives::Outline { file, mut caches, .. } = directives::outline(options);
        if caches.is_empty() {
            let remedy = "name the configuration with -c";
            std::fs::File::open(&file).map_err(|error| {
                anyhow::anyhow!("cannot read \"{}\" ({error}); {remedy}", file.display())
            })?;
            bail!(
                "\"{}\" has no proxy_cache_path, fastcgi_cache_path or uwsgi_cache_path that can be read; check it with -t",
                file.display()
            );
        }
        let known: Vec<_> = caches.iter().map(|cache| cache.name.as_str()).collect();
        if let Some(unknown) = self.names.iter().find(|name| !known.contains(&name.as_str())) {
            bail!(
                "there is no zone \"{unknown}\" in \"{}\", which has: {}",
                file.display(),
                known.join(", ")
            );
        }
        caches.retain(|cache| self.names.is_empty() || self.names.contains(&cache.name));
        Ok(caches)
    }
}

fn on_disk(cache: &CachePath) -> Result<Cache> {
    let absent = |disk: &Directory, why: &str| {
        crate::say(format_args!("[warn] disk {:?} is left out: {why}", disk.root()))
    };
    let disks = Disks::found(cache, absent)?;
    Ok(Cache { name: cache.name.clone(), disks, tag_headers: cache.tag_headers.clone() })
}

/// What the cache has in shared memory: nothing if it is stopped.
fn running(cache: &CachePath) -> Result<RunningCache> {
    // Its first directory names it.
    let CachePath { name, path, levels, zone_size, .. } = cache.clone();
    RunningCache::find(&Spec {
        name,
        directory: path,
        levels,
        size: zone_size,
        further: Vec::new(),
    })
    .with_context(|| {
        format!("cannot open zone \"{}\"; run this as the user that runs the master", cache.name)
    })
}

fn print(report: &(impl serde::Serialize + std::fmt::Display), json: bool) -> Result<()> {
    let text = if json { serde_json::to_string_pretty(report)? + "\n" } else { report.to_string() };
    Ok(io::stdout().write_all(text.as_bytes())?)
}
