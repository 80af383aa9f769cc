//! The master's part: one zone, and the processes that use it, through reloads and deaths.

mod forms;
mod resumer;
mod worker;

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::fs::File;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd};
use std::rc::Rc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};

use cache_engine::Caches;
use cache_index::{DiskState, Limits, Owner, Peers, Policy, Spec, Zone};
use futures_util::FutureExt;
use nix::fcntl::{FcntlArg, fcntl};
use settings::Config;
use tokio::sync::Notify;
use upkeep::{Loader, Manager};
pub use worker::{Response, Worker};

use crate::machine::{Process, blocking};
use crate::model::{Incident, MOST_DISKS, World, sleep};

/// Between `max_size` and the ceiling. The product's 8 MiB would make every seed write that much.
const SLACK: u64 = 64 << 10;
/// A trace of a few blocks, so that it wraps.
const SAMPLE_WORDS: usize = 3 << 10;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Worker,
    Manager,
    Loader,
}

pub struct Child {
    pub role: Role,
    pub process: &'static Process,
    pub zone: &'static Zone,
    pub worker: Option<Worker>,
    /// A reload has replaced it.
    pub is_quitting: Cell<bool>,
    /// Holds the lock by which the others know that it lives.
    presence: File,
}

pub struct Server {
    world: &'static World,
    config: Cell<&'static Config>,
    owner: RefCell<Option<Rc<Owner>>>,
    pub limits: Cell<Limits>,
    pub children: RefCell<Vec<&'static Child>>,
    channels: Arc<Channels>,
    /// The memory tier, which lasts as long as the master.
    memory: Cell<&'static [AtomicU64]>,
    /// Where the workers sample the traffic.
    pub samples: &'static [AtomicU64],
}

#[derive(Default)]
struct Channels(Mutex<BTreeMap<u16, (Role, Arc<Notify>)>>);

impl Channels {
    fn wake_those(&self, is_meant: impl Fn(u16, Role) -> bool) {
        let all = self.0.lock().unwrap();
        all.iter()
            .filter(|(slot, (role, _))| is_meant(**slot, *role))
            .for_each(|(_, (_, it))| it.notify_one());
    }
}

impl Peers for Channels {
    fn wake(&self, slot: u16) {
        self.wake_those(|other, _| other == slot);
    }

    fn wake_manager(&self) {
        self.wake_those(|_, role| role == Role::Manager);
    }
}

impl Server {
    pub fn start(world: &'static World) -> Self {
        let config = Cell::new(configure(world));
        let (owner, limits, children, channels, memory) = Default::default();
        let samples = Vec::from_iter((0..SAMPLE_WORDS).map(|_| 0.into())).leak();
        let server = Self { world, config, owner, limits, children, channels, memory, samples };
        server.limits.set(server.limits_for(world.scenario.max_size));
        server.open();
        server
    }

    fn limits_for(&self, max_size: Option<u64>) -> Limits {
        let policy = if self.world.scenario.is_s3fifo { Policy::S3Fifo } else { Policy::Lru };
        let limits = Limits::new(max_size, policy);
        Limits { ceiling: limits.max_size.saturating_add(SLACK), ..limits }
    }

    fn spec(&self, size: u64) -> Spec {
        let path = &self.config.get().http.caches[0];
        Spec {
            name: path.name.clone(),
            directory: path.path.clone(),
            levels: path.levels.clone(),
            further: path.further.iter().map(|disk| disk.path.clone()).collect(),
            size,
        }
    }

    fn owner(&self) -> Rc<Owner> {
        self.owner.borrow().clone().expect("a zone")
    }

    fn take_owner(&self) -> Owner {
        self.owner.take().and_then(Rc::into_inner).expect("a zone that is not being replaced")
    }

    fn open(&self) {
        self.memory
            .set(Vec::from_iter((0..self.world.scenario.memory / 8).map(|_| 0.into())).leak());
        let owner =
            Owner::open(self.spec(self.config.get().http.caches[0].zone_size)).expect("a zone");
        owner.set_limits(&[self.limits.get(); MOST_DISKS]).unwrap();
        self.staff(owner.as_fd(), owner.purge_word());
        self.spawn(Role::Loader, owner.as_fd(), owner.purge_word());
        self.owner.replace(Some(Rc::new(owner)));
    }

    /// What the master does between events.
    pub fn attend(&self) {
        self.owner().count_predecessors();
    }

    /// Ends the workers of replaced zones, if no work is left.
    pub fn dismiss_idle_workers(&self) {
        if self.world.history.borrow().unfinished().is_none() {
            let is_idle = |child: &Child| {
                child.worker.is_some_and(|it| it.caches.idle().now_or_never().is_some())
            };
            self.living(|child| !child.zone.is_the_only_one() && is_idle(child))
                .into_iter()
                .for_each(|child| {
                    // A request that began before a death may still be running there.
                    self.world.note(Incident::Death, None, 0);
                    end(child);
                });
        }
    }

    pub fn stop(&self) {
        self.living(|_| true).into_iter().for_each(end);
        let is_saved = self.take_owner().close().is_ok();
        assert!(is_saved || self.world.disks.get() > 1, "no index is saved");
    }

    pub fn living(&self, is_meant: impl Fn(&Child) -> bool) -> Vec<&'static Child> {
        let children = self.children.borrow();
        children
            .iter()
            .copied()
            .filter(|child| !child.process.is_dead() && is_meant(child))
            .collect()
    }

    /// The zone that new requests use.
    pub fn zone(&self) -> &'static Zone {
        self.children.borrow().last().expect("a child").zone
    }

    /// Kills a child where it stands, and starts another in its place.
    pub async fn kill(&self, child: &'static Child) {
        self.world.note(Incident::Death, None, 300 + self.world.disk_time());
        self.world.trace(format_args!("a {:?} is killed", child.role));
        end(child);
        // It may have been half way through a record, and a lap behind.
        let memory = self.memory.get();
        let torn =
            memory.iter().skip(fastrand::usize(..=memory.len())).take(fastrand::usize(..200));
        torn.for_each(|word| word.store(fastrand::u64(..), Relaxed));
        self.channels.wake_those(|_, _| true);
        sleep(fastrand::u64(..20)).await;
        if !child.is_quitting.get() {
            self.spawn(child.role, self.owner().as_fd(), self.owner().purge_word());
        }
    }

    /// Kills every process, and starts again with nothing but the cache directories.
    pub fn crash(&self) {
        self.world.note(Incident::Death, None, 300);
        self.world.note(Incident::Succession, None, 1000 + 2 * self.world.disk_time());
        self.stop();
        // What several disks keep through a restart depends on the saved index.
        if self.world.disks.get() == 1 || fastrand::bool() {
            let indexes = self.world.directories().iter().map(|it| it.join(".cache-master.index"));
            indexes.for_each(|index| _ = std::fs::remove_file(index));
        }
        self.open();
    }

    /// Has the next reload, which must replace the zone, give it so many disks.
    pub fn set_disks(&self, count: usize) {
        self.world.trace(format_args!("the zone is to have {count} disks"));
        self.world.disks.set(count);
        self.config.set(configure(self.world));
    }

    pub fn has_all_disks_up(&self) -> bool {
        self.world.away.get().is_none() && self.zone().disks().all(|it| it.state() == DiskState::Up)
    }

    /// The old workers live on, to finish what they have begun.
    pub async fn reload(&self, max_size: Option<u64>, resizes: bool) {
        self.world.trace(format_args!("reload, max_size {max_size:?}, resizes: {resizes}"));
        let (old, limits, owner) = (self.living(|_| true), self.limits_for(max_size), self.owner());
        let quit = || old.iter().for_each(|child| child.is_quitting.set(true));
        self.limits.set(limits);
        if resizes {
            let succession = self.world.begin(Incident::Succession, None);
            let (spec, replacing) = (self.spec(owner.spec().size + (8 << 10)), owner.clone());
            let replacement = blocking(move || replacing.replace(spec)).await.expect("a new zone");
            replacement.set_limits(&[limits; MOST_DISKS]).unwrap();
            self.staff(replacement.as_fd(), Some(owner.successors_word()));
            sleep(fastrand::u64(..300)).await;
            quit();
            drop(owner);
            let mut owner = self.take_owner();
            owner.commit(replacement);
            self.spawn(Role::Loader, owner.as_fd(), owner.purge_word());
            self.owner.replace(Some(Rc::new(owner)));
            self.world.end(succession, 1000 + self.world.disk_time());
        } else {
            self.staff(owner.as_fd(), owner.purge_word());
            self.spawn(Role::Loader, owner.as_fd(), owner.purge_word());
            quit();
            owner.set_limits(&[limits; MOST_DISKS]).unwrap();
        }
    }

    fn staff(&self, zone: BorrowedFd, word: Option<BorrowedFd>) {
        let workers = std::iter::repeat_n(Role::Worker, self.world.scenario.workers);
        workers.chain([Role::Manager]).for_each(|role| self.spawn(role, zone, word));
    }

    fn spawn(&self, role: Role, zone: BorrowedFd, word: Option<BorrowedFd>) {
        let path = format!("/proc/self/fd/{}", zone.as_raw_fd());
        let presence = File::options().read(true).write(true).open(path).expect("the zone's file");
        let mut zone = Zone::attach_unshared(presence.try_clone().unwrap()).unwrap();
        word.inspect(|word| zone.share_purges(word.try_clone_to_owned().unwrap()).unwrap());
        let zones: &'static [Zone] = vec![zone].leak();
        let (world, http, peers) = (self.world, &self.config.get().http, self.channels.clone());
        let (slot, wakes) = (self.children.borrow().len() as u16, Arc::new(Notify::new()));
        peers.0.lock().unwrap().insert(slot, (role, wakes.clone()));
        let caches = (role == Role::Worker).then(|| {
            let is_tier = |name: &str| name == http.caches[0].memory_region();
            let region =
                |name: &str| Some(if is_tier(name) { self.memory.get() } else { self.samples });
            Caches::open(self.config.get(), zones, region, peers.clone(), slot)
        });
        let worker = caches.map(|caches| Worker::new(world, http, caches));
        let process = world.machine.start_process();
        let child = Child {
            role,
            process,
            zone: &zones[0],
            worker,
            is_quitting: Cell::new(false),
            presence,
        };
        let child: &'static Child = Box::leak(Box::new(child));
        self.children.borrow_mut().push(child);
        match caches {
            Some(caches) => {
                process.spawn(caches.tend());
                process.spawn(async move {
                    loop {
                        wakes.notified().await;
                        sleep(fastrand::u64(..2)).await;
                        caches.wake();
                    }
                });
            }
            None if role == Role::Manager => {
                process.spawn(manage(child, Manager::new(http, zones, peers), wakes));
            }
            None => process.spawn(load(child, Loader::new(&http.caches, zones), peers)),
        }
    }
}

fn configure(world: &World) -> &'static Config {
    let text = world.scenario.configuration(world.directories());
    let options =
        directives::Options { prefix: Some(world.directories()[0].clone()), ..Default::default() };
    Box::leak(Box::new(directives::load_text(text, &options).expect("a configuration").config))
}

async fn manage(child: &'static Child, mut manager: Manager, wakes: Arc<Notify>) {
    while !child.is_quitting.get() {
        let pause;
        (pause, manager) = blocking(move || (manager.step(), manager)).await;
        let news = async {
            while !has_news(&manager) {
                sleep(10).await;
            }
        };
        tokio::select! {
            biased;
            () = tokio::time::sleep(pause) => {}
            () = wakes.notified() => manager.wake(),
            () = news, if manager.watches().next().is_some() => manager.files_changed(),
        }
    }
    end(child);
}

fn has_news(manager: &Manager) -> bool {
    use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
    let mut watches: Vec<_> =
        manager.watches().map(|it| PollFd::new(it, PollFlags::POLLIN)).collect();
    poll(&mut watches, PollTimeout::ZERO).is_ok_and(|ready| ready > 0)
}

async fn load(child: &'static Child, mut loader: Loader, peers: Arc<Channels>) {
    while !child.is_quitting.get() {
        let peers = peers.clone();
        let (Some(pause), rest) = blocking(move || (loader.step(&*peers), loader)).await else {
            break;
        };
        loader = rest;
        tokio::time::sleep(pause).await;
    }
    end(child);
}

fn end(child: &Child) {
    child.process.kill();
    let all =
        libc::flock { l_type: libc::F_UNLCK as _, l_whence: 0, l_start: 0, l_len: 0, l_pid: 0 };
    fcntl(&child.presence, FcntlArg::F_OFD_SETLK(&all)).expect("an unlock");
}
