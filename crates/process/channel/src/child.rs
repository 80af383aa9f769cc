//! A child's start: collect what the master sends, set up logging, give up root.

use std::collections::HashMap;
use std::ffi::CString;
use std::fs::File;
use std::io;
use std::os::fd::{AsFd, OwnedFd};
use std::process::ExitCode;
use std::sync::atomic::AtomicU64;

use anyhow::{Context, Result, bail};
use cache_index::Zone;
use nix::sys::prctl;
use nix::sys::signal::Signal;
use rustix::event::{PollFd, PollFlags};
use rustix::net::SocketType;
use settings::{CachePath, Config};
use shared_counters::{Region, Role, Roster};

use crate::logs::Logs;
use crate::message::{Command, Report, decode, encode};
use crate::packet::{self, Packet};
use crate::privileges::become_user;
use crate::snapshot::read_snapshot;
use crate::{Inbox, Peers};

/// Everything a child works with.
pub struct Child {
    pub config: &'static Config,
    /// Unique among live children, those of earlier configurations included.
    pub slot: u16,
    /// A worker's non-blocking listening sockets, each after its listener's index in the
    /// configuration and its position among that listener's sockets.
    pub listeners: Vec<(usize, usize, OwnedFd)>,
    /// A worker's access logs, by configuration index.
    pub log_files: Vec<File>,
    /// By configuration index.
    pub zones: &'static [Zone],
    pub regions: Regions,
    pub roster: Roster<'static>,
    pub peers: Peers,
    pub inbox: Inbox,
}

/// The shared regions, by name.
#[derive(Clone, Debug, Default)]
pub struct Regions(HashMap<String, &'static [AtomicU64]>);

impl Regions {
    pub fn get(&self, name: &str) -> Option<&'static [AtomicU64]> {
        self.0.get(name).copied()
    }
}

/// The whole of a child program's `main`.
pub fn main(role: Role, run: impl FnOnce(Child) -> Result<()>) -> ExitCode {
    if rustix::net::sockopt::socket_type(io::stdin()) != Ok(SocketType::SEQPACKET) {
        eprintln!("{}: this program is started by cache-master; run that instead", role.program());
        return ExitCode::from(2);
    }
    match Child::start(role).and_then(run) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            let reason = format!("{error:#}").chars().take(1000).collect();
            let _ = packet::send(io::stdin(), &encode(&Report::Failed(reason)), None);
            ExitCode::FAILURE
        }
    }
}

impl Child {
    fn start(role: Role) -> Result<Self> {
        // Older kernels name a process started from a descriptor after the descriptor's number.
        let _ = prctl::set_name(&CString::new(role.program())?);

        let socket = io::stdin().as_fd().try_clone_to_owned()?;
        let mut resources = Resources::default();
        let (slot, master, journal) = resources.collect(&socket)?;
        let config: &'static Config = Box::leak(Box::new(read_snapshot(
            &resources.snapshot.context("no configuration arrived")?,
        )?));
        let mut logs = Logs {
            config,
            role,
            journal,
            error: resources.error_logs,
            access: resources.access_logs,
        };
        let log_files = logs.switch().context("a log file did not arrive")?;

        become_user(config.main.user.as_ref())?;
        // Peers hold the master's end of the channel, so its death does not close it. A change of
        // user clears this setting, so it comes second.
        prctl::set_pdeathsig(Signal::SIGQUIT)?;
        if std::os::unix::process::parent_id() != master {
            std::process::exit(0);
        }

        let zones = resources
            .zones
            .into_iter()
            .zip(&config.http.caches)
            .map(attach)
            .collect::<Result<Vec<_>>>()?
            .leak();
        let roster =
            Roster::new(resources.regions.get(Roster::NAME).context("no process table arrived")?);
        let inbox = Inbox::new(socket, resources.peers.clone(), logs)?;
        Ok(Self {
            config,
            slot,
            listeners: resources.listeners,
            log_files,
            zones,
            regions: resources.regions,
            roster,
            peers: resources.peers,
            inbox,
        })
    }
}

fn attach((files, cache): (ZoneFiles, &CachePath)) -> Result<Zone> {
    let failed = || format!("cannot map the zone {:?}", cache.name);
    let mut zone = Zone::attach(files.zone).with_context(failed)?;
    files.purge_word.map_or(Ok(()), |word| zone.share_purges(word)).with_context(failed)?;
    Ok(zone)
}

struct ZoneFiles {
    zone: OwnedFd,
    purge_word: Option<OwnedFd>,
}

/// What has arrived before `Command::Start`.
#[derive(Default)]
struct Resources {
    snapshot: Option<File>,
    listeners: Vec<(usize, usize, OwnedFd)>,
    zones: Vec<ZoneFiles>,
    regions: Regions,
    error_logs: Vec<Option<OwnedFd>>,
    access_logs: Vec<Option<OwnedFd>>,
    peers: Peers,
}

impl Resources {
    /// Reads up to `Command::Start`, and returns its fields.
    fn collect(&mut self, socket: &OwnedFd) -> Result<(u16, u32, bool)> {
        loop {
            let Packet { bytes, descriptor } = next_packet(socket)?;
            let descriptor =
                descriptor.context("out of descriptors at start; raise worker_rlimit_nofile");
            match decode(&bytes)
                .context("cache-master is another version; install all four programs together")?
            {
                Command::Snapshot => self.snapshot = Some(descriptor?.into()),
                Command::Listener { index, position } => {
                    self.listeners.push((index, position, descriptor?))
                }
                Command::Zone => self.zones.push(ZoneFiles { zone: descriptor?, purge_word: None }),
                Command::PurgeWord => {
                    let files = self.zones.last_mut().context("a purge word came with no zone")?;
                    files.purge_word = Some(descriptor?);
                }
                Command::Region(name) => {
                    self.regions.0.insert(name, Region::open(descriptor?)?.leak());
                }
                Command::ErrorLog => self.error_logs.push(Some(descriptor?)),
                Command::AccessLog => self.access_logs.push(Some(descriptor?)),
                Command::OpenChannel(peer) => self.peers.open(peer, descriptor?),
                Command::Start { slot, master, journal } => return Ok((slot, master, journal)),
                Command::Wake => {}
                other => bail!("unexpected {other:?} before the start"),
            }
        }
    }
}

fn next_packet(socket: &OwnedFd) -> Result<Packet> {
    loop {
        if let Some(packet) = packet::receive(socket).context("the master closed the channel")? {
            return Ok(packet);
        }
        let _ = rustix::event::poll(&mut [PollFd::new(socket, PollFlags::IN)], None);
    }
}
