//! One worker process: its shared state, and its life from start to exit.

mod accept;
mod census;
mod handshake;
mod idle;

use std::os::fd::{AsFd, OwnedFd};
use std::time::Duration;

use anyhow::{Context, Result};
use channel::{Child, Event, Inbox, Report};
use metrics::{Counters, Table};
use settings::Config;
use tokio::io::Interest;
use tokio::io::unix::AsyncFd;
use tokio::task::{JoinSet, LocalSet};

pub use census::{Census, Seat};
pub use idle::IdleTimer;

use crate::access_log::AccessLogs;
use crate::clock::Clock;
use crate::limit_req::Limiter;
use crate::transport::watch;
use crate::{caching, gateway, insight};

/// Enough that a few reads from a slow disk do not hold up all others.
const DISK_THREADS: usize = 16;
const DISK_THREAD_STACK: usize = 512 << 10;
/// How long a fast shutdown waits for each kind of log to be written.
const LOG_PATIENCE: Duration = Duration::from_millis(500);

/// What all of a worker's requests share. It lives as long as the process.
pub struct Worker {
    pub config: &'static Config,
    pub router: router::Router<'static>,
    pub census: Census,
    pub clock: Clock,
    pub limiter: Limiter,
    pub logs: AccessLogs,
    pub gateway: gateway::Shared,
    pub caching: caching::Shared,
    pub insight: insight::Shared,
    acceptors: tls::Acceptors,
}

/// Serves requests until the master says to stop.
pub fn run(child: Child) -> Result<()> {
    error_log::write_in_background().context("cannot start the error log's thread")?;
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .max_blocking_threads(DISK_THREADS)
        .thread_stack_size(DISK_THREAD_STACK)
        .thread_name("disk")
        .on_thread_start(file_io::defer_to_event_loop)
        .build()
        .context("cannot start the event loop")?;
    let tasks = LocalSet::new();
    let outcome = tasks.block_on(&runtime, live(child));
    // Unwinding thousands of connections, or waiting for a slow disk, would only delay the exit.
    std::mem::forget(tasks);
    runtime.shutdown_background();
    error_log::flush(LOG_PATIENCE);
    outcome
}

async fn live(mut child: Child) -> Result<()> {
    let worker: &'static Worker = Box::leak(Box::new(Worker::new(&mut child)?));
    let mut accepting = accept::start(worker, child.listeners)?;
    let mut inbox = child.inbox;
    let bell = watch(inbox.as_fd().try_clone_to_owned()?, Interest::READABLE)?;
    inbox.report(Report::Ready);

    if worker.next_order(&mut inbox, &bell).await? == Order::Quit {
        worker.stop_accepting(&mut accepting).await;
        inbox.report(Report::Draining);
        let terminated =
            async { while let Ok(Order::Quit) = worker.next_order(&mut inbox, &bell).await {} };
        let patience = worker.config.main.worker_shutdown_timeout.unwrap_or(Duration::MAX);
        tokio::select! {
            _ = tokio::time::timeout(patience, worker.finish_requests()) => {}
            () = terminated => {}
        }
    }
    let _ = tokio::time::timeout(LOG_PATIENCE, worker.logs.flush_all()).await;
    Ok(())
}

#[derive(PartialEq, Eq)]
enum Order {
    Quit,
    Terminate,
}

impl Worker {
    fn new(child: &mut Child) -> Result<Self> {
        let config = child.config;
        let table = Table::new(child.regions.get(metrics::REGION).context("no counters arrived")?);
        let counters = Counters::new(table, child.slot.into());
        Ok(Self {
            config,
            router: router::Router::new(config),
            census: Census::new(table, &counters, child.slot),
            clock: Clock::default(),
            limiter: Limiter::new(child)?,
            logs: AccessLogs::new(config, std::mem::take(&mut child.log_files)),
            gateway: gateway::Shared::new(child, &counters)?,
            caching: caching::Shared::new(child)?,
            insight: insight::Shared::new(child)?,
            acceptors: tls::Acceptors::new(config)
                .map_err(|problems| anyhow::anyhow!("{problems:?}"))?,
        })
    }

    /// Acts on the channel's events until one says to stop.
    async fn next_order(
        &'static self,
        inbox: &mut Inbox,
        bell: &AsyncFd<OwnedFd>,
    ) -> Result<Order> {
        loop {
            let mut readiness = bell.readable().await?;
            match inbox.take() {
                None => readiness.clear_ready(),
                Some(Event::Wake) => self.caching.wake(),
                Some(Event::Reopen(files)) => self.logs.reopen(files),
                Some(Event::Quit) => return Ok(Order::Quit),
                Some(Event::Terminate) => return Ok(Order::Terminate),
            }
        }
    }

    async fn stop_accepting(&self, accepting: &mut JoinSet<()>) {
        error_log::notice!("gracefully shutting down");
        accepting.shutdown().await;
        self.census.drain();
    }

    async fn finish_requests(&'static self) {
        self.census.emptied().await;
        self.caching.idle().await;
        self.logs.flush_all().await;
    }
}
