//! `cache-master verify`.

use std::fs::File;
use std::io;
use std::process::ExitCode;

use anyhow::{Context, Result};
use cache_files::{Found, Kind};
use cache_index::{Cause, DiskId, Zone};
use directives::Options;
use inspect::Verification;

use super::{ZoneChoice, on_disk, print, running};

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
        let zones = if args.repair { running(&cache)?.into_zones()? } else { Vec::new() };
        let repair = |found: &Found, judged: Option<&File>| {
            let disks =
                (0..).zip(cache.disks()).filter(|(_, it)| found.path().starts_with(&it.path));
            let disk =
                disks.max_by_key(|(_, it)| it.path.as_os_str().len()).map_or(0, |(disk, _)| disk);
            if args.repair { remove(found, judged, disk, &zones).map(|()| true) } else { Ok(false) }
        };
        verification
            .add(&on_disk(&cache)?, repair)
            .with_context(|| format!("cannot verify zone \"{}\"", cache.name))?;
    }
    print(&verification, args.json)?;
    Ok(if verification.is_sound() { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

/// Removes the file that was `judged`, and not a newer one that has taken its name.
///
/// Each zone of a running cache keeps its counts right, and holds off fills of the name meanwhile.
fn remove(found: &Found, judged: Option<&File>, disk: DiskId, zones: &[Zone]) -> io::Result<()> {
    let is_replaced = || match judged {
        Some(file) => cache_files::is_replaced(file, &found.path()),
        None => found.open().is_ok(),
    };
    match zones.split_first() {
        _ if found.kind != Kind::Entry => found.remove(),
        Some((zone, others)) => {
            zone.disk(disk).remove_found(&found.hash, is_replaced, Cause::Damaged, |_| {
                remove(found, judged, disk, others)
            })
        }
        None if is_replaced() => Ok(()),
        None => found.remove(),
    }
}

#[cfg(test)]
mod tests {
    use std::fs;

    use cache_files::Directory;
    use cache_index::{Limits, Time};

    use super::*;

    #[test]
    fn a_file_that_is_refilled_after_its_verdict_stays() {
        for (zone_count, refill) in (0..=2).flat_map(|count| [(count, true), (count, false)]) {
            let root = tempfile::tempdir().unwrap();
            let directory = Directory::new(root.path(), &[]);
            let (name, draft) = ([7; 16], root.path().join("draft"));
            let path = directory.path(&name);
            fs::write(&path, "damaged").unwrap();
            let zone = |_| Zone::anonymous(8 << 10, Limits::default()).unwrap();
            let zones = Vec::from_iter((0..zone_count).map(zone));
            zones.iter().for_each(|zone| _ = zone.disk(0).adopt(&name, 7, Time::now()).unwrap());

            let repair = |found: &Found, judged: Option<&File>| {
                if refill {
                    fs::write(&draft, "refilled").and_then(|()| fs::rename(&draft, &path))?;
                }
                remove(found, judged, 0, &zones).map(|()| true)
            };
            let cache = settings::CachePath { path: root.path().into(), ..Default::default() };
            let cache = on_disk(&cache).unwrap();
            Verification::default().add(&cache, repair).unwrap();
            assert_eq!(path.exists(), refill, "with {zone_count} zones");
            assert!(zones.iter().all(|zone| zone.peek(&name).is_some() == refill));
        }
    }
}
