//! The real engine, index, purges, manager and loader, on one thread, with a seed for all that could
//! differ between runs: settings, traffic, the origin's answers, the order of events, the disk's
//! faults, reloads and deaths.
//!
//! ```text
//! model    scenario, origin, history ──────────────▶ oracle: one file for each law
//!              ▲
//! traffic  clients, operators ──▶ server: workers, manager, loader ──▶ machine: clock, pool, disk
//! ```
//!
//! Files and zones are real, in `/dev/shm`. What a process leaks when it is killed is leaked here
//! too, so seeds are run in batches, each in a process of its own.

mod epilogue;
mod machine;
mod model;
mod oracle;
mod server;
mod traffic;

use std::path::Path;
use std::rc::Rc;

pub use model::Violation;

use crate::machine::Machine;
use crate::model::{Scenario, World};
use crate::server::Server;

pub struct Report {
    pub violations: Vec<Violation>,
    /// The configuration and the events, if they were asked for.
    pub trace: Vec<String>,
    pub requests: usize,
}

/// Runs one seed, with its cache in `directory`, which must be empty.
pub fn run(seed: u64, directory: &Path, is_traced: bool) -> Report {
    fastrand::seed(seed);
    let scenario = Scenario::draw();
    let runtime =
        tokio::runtime::Builder::new_current_thread().enable_time().start_paused(true).build();
    runtime.expect("a runtime").block_on(async {
        let machine = Machine::install(scenario.disk);
        let world = World::new(machine, scenario, directory, is_traced);
        let story = async move {
            let server = Rc::new(Server::start(world));
            oracle::watch_the_disk(world, server.clone());
            traffic::run(world, &server).await;
            epilogue::run(world, &server).await;
            server.stop();
        };
        machine.run(story).await;
        oracle::judge(world);
        host::replace(None);
        let history = world.history.take();
        Report {
            requests: history.requests.len(),
            violations: history.violations,
            trace: history.trace,
        }
    })
}
