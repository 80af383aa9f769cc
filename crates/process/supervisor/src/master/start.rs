use std::time::{Duration, Instant};

use anyhow::{Result, anyhow, bail};
use settings::Config;
use shared_counters::{Process, Role, Roster};

use super::{Master, Phase};
use crate::children::{Backoff, Children, Programs, Slots, raise_descriptor_limit};
use crate::control::{Client, Server};
use crate::daemon::{self, Foreground};
use crate::resources::{Generation, Logs, Reusable, Zones, directories, keep_or_create};
use crate::signals::Signals;
use crate::systemd::Notifier;
use crate::upgrade::{self, Inheritance, Link, Message};
use crate::{Exit, StartOptions, pid_file};

/// How long a generation's workers may take to accept.
pub(super) const START_LIMIT: Duration = Duration::from_secs(30);
/// How long the master waits for a line of its log, so that it is there when a command returns. A
/// log that is behind is not waited for.
const LOG_PATIENCE: Duration = Duration::from_millis(500);

/// Runs the master until it is told to stop. An error means that it never came to serve.
pub fn run(options: StartOptions) -> Result<Exit> {
    raise_descriptor_limit();
    let mut predecessor = Inheritance::link()?;
    let exit = Master::assemble(options, &mut predecessor)
        .inspect_err(|error| report_failure(error, predecessor.as_mut()))
        .and_then(Master::serve);
    error_log::flush(LOG_PATIENCE);
    exit
}

/// The command line prints the error too, so a log on the same terminal is spared it.
pub(super) fn report_failure(error: &anyhow::Error, predecessor: Option<&mut Link>) {
    let reason = format!("{error:#}");
    error_log::in_files_only(|| reason.lines().for_each(|line| error_log::emerg!("{line}")));
    if let Some(link) = predecessor {
        link.send(&Message::Failed(reason.chars().take(1300).collect()), None);
    }
}

impl Master {
    fn assemble(options: StartOptions, predecessor: &mut Option<Link>) -> Result<Self> {
        let inherited =
            predecessor.as_mut().map_or_else(Inheritance::from_systemd, Inheritance::receive)?;
        let (config, warnings) = (options.load)()?;
        let programs = Programs::open()?;
        let logs = Logs::open(&config)?;
        if predecessor.is_none() {
            refuse_second_master(&config)?;
        }
        let stays = options.foreground || predecessor.is_some() || daemon::is_first_process();
        let foreground = (config.main.daemon && !stays).then(Foreground::leave).transpose()?;
        let detached = foreground.is_some() || inherited.detached;
        let signals = Signals::install()?;
        logs.install(&config);
        // With no thread to spare, the master writes its lines itself.
        let _ = error_log::write_in_background_within(LOG_PATIENCE);
        error_log::notice!("cache-master/{}", env!("CARGO_PKG_VERSION"));
        for warning in warnings {
            error_log::in_files_only(|| tracing::warn!("{warning}"));
            eprintln!("cache-master: [warn] {warning}");
        }

        let control = bind_control(&config)?;
        let roster =
            keep_or_create(&inherited.regions, Roster::NAME, Roster::bytes(Slots::COUNT.into()))?;
        let mut children =
            Children::new(programs, inherited.slots.map_or_else(Slots::new, Ok)?, roster, detached);
        inherited.peers.into_iter().for_each(|(peer, channel)| children.add_foreign(peer, channel));
        let own_path = upgrade::own_path()?;

        let activated: Vec<_> =
            inherited.listeners.iter().filter(|listener| listener.activated).cloned().collect();
        for unused in activated
            .iter()
            .filter(|socket| config.http.listeners.iter().all(|listener| !socket.is_for(listener)))
        {
            tracing::warn!(
                "systemd passed a socket for {}, which no \"listen\" directive names",
                unused.address
            );
        }
        let mut zones = Zones::inherit(inherited.zones);
        let reusable = Reusable {
            listeners: inherited.listeners,
            regions: &inherited.regions,
            zones: &mut zones,
        };
        directories::prepare(&config, |path| !reusable.zones.holds(path))?;
        let current =
            Generation::prepare(0, config, logs, reusable).inspect_err(|_| zones.abort())?;

        let started = Instant::now();
        Ok(Self {
            options,
            phase: Phase::Starting { deadline: started + START_LIMIT },
            started,
            signals,
            notifier: Notifier::new(predecessor.is_none()),
            control,
            watchers: Default::default(),
            foreground,
            detached,
            current,
            zones,
            activated,
            children,
            backoff: Backoff::default(),
            generations: 0,
            reload: None,
            reload_due: false,
            awaiting_reload: Vec::new(),
            reopen: Default::default(),
            own_path,
            predecessor: predecessor.take(),
            successor: None,
            upgraded: None,
            deferred: Vec::new(),
            next_directory_check: started,
            directory_check: None,
            alarm: None,
        })
    }

    pub(super) fn advance_start(&mut self) {
        let Phase::Starting { deadline } = self.phase else { return };
        if self
            .all_running(self.current.worker_assignments().chain(self.current.manager_assignment()))
        {
            match self.finish_start() {
                Ok(()) => self.phase = Phase::Serving,
                Err(error) => self.terminate(Err(error)),
            }
        } else if deadline <= Instant::now() {
            self.terminate(Err(anyhow!(
                "the children did not start within {} s; see the error log",
                START_LIMIT.as_secs()
            )));
        } else {
            self.wake_at(deadline);
        }
    }

    fn finish_start(&mut self) -> Result<()> {
        self.announce_self()?;
        match &mut self.predecessor {
            Some(link) => link.send(&Message::Ready, None),
            None => self.zones.commit(),
        }
        self.notifier.ready(&self.summary());
        std::mem::replace(&mut self.options.on_ready, Box::new(|| ()))();
        let keep_stderr = self.current.logs_to_stderr();
        Ok(self.foreground.as_mut().map_or(Ok(()), |foreground| foreground.release(keep_stderr))?)
    }

    /// Makes this the master that commands find. The pid file comes last, since scripts wait for it.
    pub(super) fn announce_self(&mut self) -> Result<()> {
        let started = crate::unix_time().saturating_sub(self.started.elapsed().as_secs());
        self.children.roster().set_master(Process {
            role: Role::Master,
            pid: std::process::id(),
            started,
            draining: false,
        });
        let path = &self.current.config.main.pid;
        self.control.as_mut().map_or(Ok(()), |control| control.publish(path))?;
        pid_file::write(path)
    }
}

pub(super) fn bind_control(config: &Config) -> Result<Option<Server>> {
    pid_file::make_run_directory(&config.main.pid);
    pid_file::is_wanted(&config.main.pid).then(|| Server::bind(&config.main.pid)).transpose()
}

pub(super) fn refuse_second_master(config: &Config) -> Result<()> {
    let path = &config.main.pid;
    match Client::find(path) {
        Ok(Some(client)) => bail!(
            "a master (pid {}) is already running with the pid file {path:?}; use \"reload\", or \"quit --wait\" it first",
            client.master().unwrap_or_default()
        ),
        _ => Ok(()),
    }
}
