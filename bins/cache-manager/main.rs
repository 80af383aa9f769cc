//! Evicts, carries out purges, shares them with the fleet, cleans up after processes that die, and
//! works out advice. Started by cache-master.

use std::process::ExitCode;
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use cache_advice::Adviser;
use cache_disks::Disks;
use channel::{Child, Event, Report, Role};
use fleet::Member;
use fleet_status::Board;

use upkeep::Manager;

fn main() -> ExitCode {
    channel::main(Role::Manager, manage)
}

fn manage(child: Child) -> Result<()> {
    let member = join_fleet(&child)?;
    let mut adviser = adviser(&child);
    let Child { config, zones, peers, mut inbox, .. } = child;
    let mut manager = Manager::new(&config.http, zones, Arc::new(peers));
    inbox.report(Report::Ready);
    loop {
        ensure!(member.as_ref().is_none_or(Member::is_running), "the fleet's thread has died");
        let pause = manager.step();
        if inbox.wait_beside(manager.watches(), pause) {
            manager.files_changed();
        }
        while let Some(event) = inbox.take() {
            match event {
                Event::Wake => {
                    manager.wake();
                    adviser.wake();
                }
                Event::Reopen(_) => {}
                Event::Quit | Event::Terminate => return Ok(()),
            }
        }
    }
}

fn adviser(&Child { config, zones, ref regions, .. }: &Child) -> Adviser {
    Adviser::new(config.http.caches.iter().zip(zones).filter_map(|(cache, zone)| {
        Some((zone, cache.inactive, regions.get(&cache.advice_region())?))
    }))
}

fn join_fleet(&Child { config, zones, ref regions, .. }: &Child) -> Result<Option<Member>> {
    let (Some(settings), caches) = (&config.http.fleet, &config.http.caches) else {
        return Ok(None);
    };
    let region = |name: &str| regions.get(name).with_context(|| format!("{name:?} did not arrive"));
    let counters = metrics::Table::new(region(metrics::REGION)?);
    let hit_ratio = move || {
        let totals = caches.iter().map(|cache| counters.zone(&cache.name));
        let (hits, all) =
            totals.fold((0, 0), |(hits, all), it| (hits + it.hits(), all + it.all_requests()));
        (all > 0).then(|| hits as f64 / all as f64)
    };
    let setup = fleet::Setup {
        board: Board::begin(settings, region(&settings.region_name(caches))?),
        ca: settings.ca.map(|id| &config[id]),
        caches: caches
            .iter()
            .zip(zones)
            .map(|(cache, zone)| (cache, Disks::new(cache, zone)))
            .collect(),
        hit_ratio: Box::new(hit_ratio),
    };
    Member::join(setup).map(Some).context("cannot start the fleet's thread")
}
