//! The host that the simulated processes run on.

mod thread;

use std::cell::{Cell, RefCell};
use std::fs::File;
use std::future::{pending, poll_fn};
use std::io;
use std::pin::pin;
use std::rc::Rc;
use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

use host::{Access, Host};
pub use thread::blocking;
use tokio::task::{LocalSet, spawn_local};

const EPOCH: Duration = Duration::from_secs(1_800_000_000);

#[derive(Clone, Copy, Debug, Default)]
pub struct Disk {
    pub is_slow: bool,
    /// One access in this many fails.
    pub fails: Option<u32>,
}

/// Tasks that can be stopped where they are, with no destructor run.
#[derive(Default)]
pub struct Process {
    tasks: LocalSet,
    is_dead: Cell<bool>,
    files: RefCell<Vec<Weak<File>>>,
}

/// Is told of each access before it is made, and whether it is going to fail.
type Observer = Box<dyn Fn(Access, bool)>;

pub struct Machine {
    boot: tokio::time::Instant,
    pub disk: Cell<Disk>,
    pub observer: RefCell<Option<Observer>>,
    processes: RefCell<Vec<&'static Process>>,
    current: Cell<Option<&'static Process>>,
}

impl Process {
    pub fn spawn(&self, task: impl Future<Output = ()> + 'static) {
        self.tasks.spawn_local(task);
    }

    pub fn kill(&self) {
        self.is_dead.set(true);
    }

    pub fn is_dead(&self) -> bool {
        self.is_dead.get()
    }
}

impl Machine {
    pub fn install(disk: Disk) -> &'static Self {
        let (observer, processes, current) = Default::default();
        let boot = tokio::time::Instant::now();
        let machine =
            Box::leak(Box::new(Self { boot, disk: Cell::new(disk), observer, processes, current }));
        host::replace(Some(machine));
        machine
    }

    pub fn start_process(&self) -> &'static Process {
        let process = Box::leak(Box::default());
        self.processes.borrow_mut().push(process);
        process
    }

    /// Gives the processes their turns, in an order that is drawn each time, until `story` ends.
    pub async fn run(&self, story: impl Future<Output = ()> + 'static) {
        let is_over = Rc::new(Cell::new(false));
        let ending = is_over.clone();
        let mut story = pin!(self.start_process().tasks.spawn_local(async move {
            story.await;
            ending.set(true);
        }));
        poll_fn(|cx| {
            let mut order = self.processes.borrow().clone();
            let known = order.len();
            fastrand::shuffle(&mut order);
            for process in order.into_iter().filter(|process| !process.is_dead() && !is_over.get())
            {
                self.current.set(Some(process));
                let _ = pin!(process.tasks.run_until(pending::<()>())).poll(cx);
            }
            if self.processes.borrow().len() > known {
                cx.waker().wake_by_ref();
            }
            story.as_mut().poll(cx).map(drop)
        })
        .await;
    }

    pub fn uptime(&self) -> Duration {
        self.boot.elapsed()
    }

    /// The files that living processes hold open.
    pub fn open_files(&self) -> Vec<Arc<File>> {
        let mut all = Vec::new();
        for process in self.processes.borrow().iter().filter(|process| !process.is_dead()) {
            process
                .files
                .borrow_mut()
                .retain(|file| file.upgrade().map(|it| all.push(it)).is_some());
        }
        all
    }
}

impl Host for Machine {
    fn now(&self) -> Instant {
        tokio::time::Instant::now().into_std()
    }

    fn monotonic(&self) -> Duration {
        self.uptime() + Duration::from_secs(1000)
    }

    fn unix_time(&self) -> Duration {
        EPOCH + self.uptime()
    }

    fn random(&self) -> u64 {
        fastrand::u64(..)
    }

    fn sleep(&self, span: Duration) {
        thread::pause(span);
    }

    fn access_disk(&self, access: Access) -> io::Result<()> {
        let disk = self.disk.get();
        let millis = match fastrand::u32(..40) {
            0 if disk.is_slow => fastrand::u64(..400),
            1..16 if disk.is_slow => fastrand::u64(..20),
            ..8 => 1,
            _ => 0,
        };
        let fails = disk.fails.is_some_and(|odds| fastrand::u32(..odds) == 0);
        self.observer.borrow().iter().for_each(|observe| observe(access, fails));
        thread::pause(Duration::from_millis(millis));
        match access {
            Access::Write if fails && fastrand::bool() => Err(io::ErrorKind::StorageFull.into()),
            _ if fails => Err(io::Error::from_raw_os_error(libc::EIO)),
            _ => Ok(()),
        }
    }

    fn may_be_cached(&self) -> bool {
        fastrand::u32(..4) > 0
    }

    fn opened(&self, file: &Arc<File>) {
        self.current.get().inspect(|process| process.files.borrow_mut().push(Arc::downgrade(file)));
    }

    fn spawn_blocking(&self, work: Box<dyn FnOnce()>) {
        spawn_local(blocking(work));
    }
}
