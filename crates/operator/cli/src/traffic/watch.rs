//! A hold on the server's feed, which lasts through reloads and upgrades.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result, bail};
use directives::Options;
use live::{Event, Feed, Reader};
use nix::sys::stat::fstat;
use shared_counters::Region;
use supervisor::control::{Client, Reply, Request};

use super::filter::Filter;
use crate::say;

/// Between two looks at the feed.
const PAUSE: Duration = Duration::from_millis(5);
/// How many more times the next master is looked for. After a rollback it takes a moment to be found.
const RETRIES: u32 = 100;

pub struct Watch<'a> {
    filter: &'a Filter,
    pid_file: PathBuf,
    master: Client,
    region: Region,
    reader: Reader,
}

impl<'a> Watch<'a> {
    pub fn begin(filter: &'a Filter, options: &Options) -> Result<Self> {
        let pid_file = directives::outline(options).pid;
        check_zones(Client::connect(&pid_file)?, &filter.zone)?;
        let mut master = Client::connect(&pid_file)?;
        let region = Region::open(master.watch()?)?;
        let reader = Reader::new(feed(&region)?);
        Ok(Self { filter, pid_file, master, region, reader })
    }

    /// Gives `take` the requests that have ended since the last call. Returns how many were lost.
    pub fn read(&mut self, mut take: impl FnMut(&Event<'_>)) -> Result<u64> {
        Ok(self.reader.read(feed(&self.region)?, |event| {
            if self.filter.admits(&event) {
                take(&event);
            }
        }))
    }

    /// Waits a little. `false` once the server has stopped, and then one more read gets the rest.
    pub fn pause(&mut self) -> Result<bool> {
        if !self.master.exits_within(PAUSE) {
            return Ok(true);
        }
        for _ in 0..RETRIES {
            if let Some(mut master) = Client::find(&self.pid_file)? {
                let region = Region::open(master.watch()?)?;
                if fstat(&region)?.st_ino == fstat(&self.region)?.st_ino {
                    // The last master has left us counted.
                    feed(&region)?.remove_watcher();
                } else {
                    self.reader = Reader::new(feed(&region)?);
                }
                (self.master, self.region) = (master, region);
                return Ok(true);
            }
            std::thread::sleep(PAUSE);
        }
        say(format_args!("the server has stopped"));
        Ok(false)
    }
}

fn feed(region: &Region) -> Result<Feed<'_>> {
    Feed::new(region.words()).context("the master is another version than this program")
}

fn check_zones(mut master: Client, wanted: &[String]) -> Result<()> {
    let Reply::Status(status) = master.ask(&Request::Status)? else { return Ok(()) };
    let known: Vec<_> = status.zones.iter().map(|zone| &zone.name).collect();
    match wanted.iter().find(|name| !known.contains(name)) {
        Some(name) => bail!("there is no zone {name:?}; the server has {known:?}"),
        None => Ok(()),
    }
}
