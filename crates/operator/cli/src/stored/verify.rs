//! `cache-master verify`.

use std::io;
use std::process::ExitCode;

use anyhow::{Context, Result};
use cache_files::{Found, Kind};
use cache_index::{Cause, Zone};
use inspect::Verification;
use settings::Options;

use super::{ZoneChoice, on_disk, print, running_zones};

#[derive(clap::Args)]
pub struct Args {
    /// Remove the damaged files, so that they are fetched again
    #[arg(long)]
    repair: bool,
    #[command(flatten)]
    zones: ZoneChoice,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

pub fn run(args: Args, options: &Options) -> Result<ExitCode> {
    let mut verification = Verification::default();
    for cache in args.zones.caches(options)? {
        let zones = if args.repair { running_zones(&cache)? } else { Vec::new() };
        let repair = |found: &Found| {
            if args.repair { remove(found, &zones).map(|()| true) } else { Ok(false) }
        };
        verification
            .add(&on_disk(&cache), repair)
            .with_context(|| format!("cannot verify zone \"{}\"", cache.name))?;
    }
    print(&verification, args.json)?;
    Ok(if verification.is_sound() { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

/// Removes a file through the zone of a running cache, so that the counts stay right.
fn remove(found: &Found, zones: &[Zone]) -> io::Result<()> {
    if zones.is_empty() || found.kind != Kind::Entry {
        return found.remove();
    }
    zones.iter().try_for_each(|zone| {
        zone.remove(&found.hash, None, Cause::Damaged, |_| found.remove()).map(drop)
    })
}
