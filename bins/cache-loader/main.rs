//! Brings the index in line with the disk, then exits. Started by cache-master.

use std::process::ExitCode;

use channel::{Child, Event, Report, Role};
use upkeep::Loader;

fn main() -> ExitCode {
    channel::main(Role::Loader, load)
}

fn load(Child { config, zones, peers, mut inbox, .. }: Child) -> anyhow::Result<()> {
    inbox.report(Report::Ready);
    let mut loader = Loader::new(&config.http.caches, zones);
    while let Some(pause) = loader.step(&peers) {
        match inbox.wait(Some(pause)) {
            Some(Event::Quit | Event::Terminate) => break,
            Some(Event::Wake | Event::Reopen(_)) | None => {}
        }
    }
    Ok(())
}
