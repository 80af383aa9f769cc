//! Serves requests. Started by cache-master.
//!
//! ```text
//! clients ◀──▶ http-server ──▶ pipeline ──▶ handlers ──▶ caches, origins, files
//!                   │             └──▶ access logs
//!                   └──▶ stream ──▶ origins
//! master ──▶ orders: wake, reopen, quit, terminate
//! ```

mod event_loop;
mod orders;

use std::process::ExitCode;
use std::time::Duration;

use access_log::AccessLogs;
use anyhow::{Context, Result};
use channel::{Child, Report, Role};
use handlers::{Handlers, Zones};
use http_server::{OpenConnections, Serials, Server};
use metrics::{Counters, Table};
use pipeline::Pipeline;
use request::Environment;
use stream::Streams;
use tokio::time::timeout;

use self::event_loop::LOG_PATIENCE;
use self::orders::{Orders, Stop};

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> ExitCode {
    // Huge pages gain the heap no speed, and each that is barely used still takes 2 MiB.
    let _ = nix::sys::prctl::set_thp_disable(true);
    channel::main(Role::Worker, |child| {
        let zones = child.zones.iter().filter(|zone| zone.has_several_disks());
        event_loop::run(zones.flat_map(|zone| zone.disks()).count(), work(child))
    })
}

async fn work(mut child: Child) -> Result<()> {
    let config = child.config;
    let totals = Table::new(child.regions.get(metrics::REGION).context("no counters arrived")?);
    let counters = Counters::new(totals, child.slot.into());

    // From the caches outwards to the sockets.
    let zones = forever(Zones::open(&child, &counters));
    let logs = forever(AccessLogs::new(config, std::mem::take(&mut child.log_files)));
    let handlers = Handlers::new(&child, zones, totals, &counters)?;
    let pipeline =
        forever(Pipeline::new(&child, Environment::new(config, totals), handlers, logs)?);
    let streams = forever(Streams {
        environment: pipeline.environment(),
        handlers: pipeline.handlers(),
        logs,
    });
    let probing = pipeline.handlers().probe(pipeline.environment(), &child);
    let serials = Serials { offset: child.slot.into(), step: cache_index::MAX_SLOTS.into() };
    let connections = OpenConnections::new(totals, &counters, serials);
    let quic_region = child.regions.get(http_server::QUIC_REGION);
    let mut server =
        Server::start(pipeline, streams, config, connections, child.listeners, quic_region)?;

    let mut orders = Orders::new(child.inbox, zones, logs)?;
    orders.report(Report::Ready);
    if orders.until_stop().await? == Stop::Graceful {
        error_log::notice!("gracefully shutting down");
        drop(probing);
        server.stop_accepting().await;
        orders.report(Report::Draining);
        let finished = async {
            server.drained().await;
            zones.idle().await;
            logs.flush_all().await;
        };
        let patience = config.main.worker_shutdown_timeout.unwrap_or(Duration::MAX);
        tokio::select! {
            _ = timeout(patience, finished) => {}
            () = orders.until_fast_stop() => {}
        }
    }
    let _ = timeout(LOG_PATIENCE, server.cut()).await;
    let _ = timeout(LOG_PATIENCE, logs.flush_all()).await;
    Ok(())
}

/// A reload starts new workers, so what requests share lives as long as the process.
fn forever<T>(value: T) -> &'static T {
    Box::leak(Box::new(value))
}
