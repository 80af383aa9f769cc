//! What the control socket can ask for.

use fleet_status::Board;
use settings::CachePath;
use shared_counters::Role;

use super::{Master, Phase};
use crate::Exit;
use crate::control::{Reply, Request, Server};
use crate::status::{self, State, Status};

impl Master {
    pub(super) fn answer_requests(&mut self) {
        self.watchers.dismiss_those_gone(self.current.live_feed());
        for (request, caller) in self.control.as_mut().map(Server::take).unwrap_or_default() {
            match request {
                Request::Status => caller.reply(&Reply::Status(self.status())),
                Request::Fleet => caller.reply(&self.fleet()),
                Request::Watch(name) if name == live::REGION => {
                    self.watchers.admit(caller, self.current.live_feed())
                }
                Request::Watch(_) => caller.reply(&Reply::Failed(
                    "the running master is another version; run \"cache-master upgrade\"".into(),
                )),
                Request::Advise { zone, question } => caller.reply(&self.advise(&zone, question)),
                Request::Reopen => self.reopen.ask(Some(caller)),
                Request::Upgrade => self.begin_upgrade(Some(caller)),
                Request::AwaitReload => {
                    caller.reply(&Reply::Waiting);
                    self.awaiting_reload.push(caller);
                }
                Request::Quit | Request::Stop => {
                    error_log::notice!("asked to shut down");
                    if matches!(request, Request::Quit) {
                        self.quit()
                    } else {
                        self.terminate(Ok(Exit::Stopped))
                    }
                    caller.reply(&Reply::Waiting);
                    caller.hold_until_exit();
                }
            }
        }
    }

    fn fleet(&self) -> Reply {
        let http = &self.current.config.http;
        let Some(settings) = &http.fleet else {
            return Reply::Failed("the running configuration has no \"cache_fleet\"".into());
        };
        let region = &self.current.regions[&settings.region_name(&http.caches)];
        let board = Board::new(settings, region.words());
        board.watch();
        Reply::Fleet(Box::new(board.status()))
    }

    fn status(&self) -> Status {
        let uptime = self.started.elapsed().as_secs();
        let state =
            if matches!(self.phase, Phase::Serving) { State::Running } else { State::Draining };
        let mut processes =
            vec![status::Process { role: Role::Master, pid: std::process::id(), state, uptime }];
        processes.extend(self.children.own.iter().map(|child| status::Process {
            role: child.peer.role,
            pid: child.peer.pid,
            state: if child.retired { State::Draining } else { child.state },
            uptime: child.started.elapsed().as_secs(),
        }));
        processes
            .sort_by_key(|process| (process.role, process.state == State::Draining, process.pid));
        let zones: Vec<_> = self
            .current
            .config
            .http
            .caches
            .iter()
            .filter_map(|cache| self.zone_status(cache))
            .collect();
        let total =
            |count: fn(&status::Zone) -> u64| zones.iter().map(count).fold(0, u64::saturating_add);
        let hit_ratio = status::ratio(total(|zone| zone.hits), total(|zone| zone.requests));
        let region = |name: &str| self.current.regions.get(name).map(|region| region.words());
        let servers = health_status::report(&self.current.config, region);
        Status {
            version: env!("CARGO_PKG_VERSION").into(),
            uptime,
            hit_ratio,
            zones,
            servers,
            processes,
            detours: self.detours(),
        }
    }

    fn detours(&self) -> Vec<status::Detours> {
        let labels = self.current.config.http.upstreams.iter().map(settings::Upstream::label);
        let owned = |(outcome, count): (&str, u64)| (outcome.to_owned(), count);
        let each = metrics::origin_names(labels).into_iter().filter_map(|upstream| {
            let totals = self.current.metrics().origin(&upstream);
            let (redirects, resumes) =
                (totals.redirects().map(owned).into(), totals.resumes().map(owned).into());
            totals.has_detours().then_some(status::Detours { upstream, redirects, resumes })
        });
        each.collect()
    }

    fn zone_status(&self, cache: &CachePath) -> Option<status::Zone> {
        let (stats, disks) = self.zones.stats(&cache.path)?;
        let disks = cache.disks().zip(disks).filter(|_| !cache.further.is_empty());
        let disks = disks.map(|(disk, stats)| status::Disk {
            path: disk.path.to_string_lossy().into(),
            state: stats.state.name().into(),
            entries: stats.entries,
            bytes: stats.bytes,
            max_size: disk.max_size,
            failures: stats.failures,
        });
        let totals = self.current.metrics().zone(&cache.name);
        Some(status::Zone {
            name: cache.name.clone(),
            path: cache.path.to_string_lossy().into(),
            entries: stats.entries,
            capacity: stats.capacity,
            bytes: stats.bytes,
            max_size: cache.total_size(),
            disks: disks.collect(),
            cold: stats.cold,
            requests: totals.all_requests(),
            hits: totals.hits(),
            hit_ratio: totals.hit_ratio(),
            loader: status::Loader { done: !stats.loading, files: stats.loader_files },
        })
    }
}
