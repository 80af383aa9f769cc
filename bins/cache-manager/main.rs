//! Evicts, carries out purges, and cleans up after processes that die. Started by cache-master.

use std::process::ExitCode;
use std::sync::Arc;

use channel::{Child, Event, Report, Role};
use upkeep::Manager;

fn main() -> ExitCode {
    channel::main(Role::Manager, manage)
}

fn manage(Child { config, zones, peers, mut inbox, .. }: Child) -> anyhow::Result<()> {
    let mut manager = Manager::new(&config.http, zones, Arc::new(peers));
    inbox.report(Report::Ready);
    loop {
        let pause = manager.step();
        if inbox.wait_beside(manager.watches(), pause) {
            manager.files_changed();
        }
        while let Some(event) = inbox.take() {
            match event {
                Event::Wake => manager.wake(),
                Event::Reopen(_) => {}
                Event::Quit | Event::Terminate => return Ok(()),
            }
        }
    }
}
