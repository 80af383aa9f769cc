//! The subcommands that act on a running master and wait for the outcome.

use std::time::Duration;

use anyhow::{Context, Result, ensure};
use directives::Options;
use nix::sys::signal::Signal;
use supervisor::control::{Client, Reply, Request};

use crate::{say, signal};

/// Enough for an idle server to exit, so that it can be started again on the next line of a script.
const MOMENT: Duration = Duration::from_secs(1);
/// A fast stop still saves the indexes.
const STOP_LIMIT: Duration = Duration::from_secs(60);

/// The master is found even if the configuration has errors.
pub fn connect(options: &Options) -> Result<Client> {
    Client::connect(&directives::outline(options).pid)
}

pub fn reload(options: &Options) -> Result<()> {
    // An error in the file may be the very reason that the pid file cannot be found.
    let mut client =
        connect(options).or_else(|absent| crate::serve::load(options).and(Err(absent)))?;
    let master =
        client.master().context("the master is in another pid namespace; run this beside it")?;
    client.ask(&Request::AwaitReload)?;
    signal::to_master(master, Signal::SIGHUP)?;
    if let Reply::Done { warnings } = client.next_reply()? {
        warnings.iter().for_each(|warning| say(format_args!("[warn] {warning}")));
    }
    Ok(())
}

pub fn reopen(options: &Options) -> Result<()> {
    connect(options)?.ask(&Request::Reopen).map(drop)
}

pub fn quit(options: &Options, wait: Option<Option<u32>>) -> Result<()> {
    let mut client = connect(options)?;
    client.ask(&Request::Quit)?;
    match wait.map(|seconds| seconds.unwrap_or(u32::MAX)) {
        Some(seconds) => ensure!(
            client.exits_within(Duration::from_secs(seconds.into())),
            "requests are still in progress after {seconds} s; wait, or cut them with \"stop\""
        ),
        None if client.exits_within(MOMENT) => {}
        None => say(format_args!(
            "no longer accepting; the master exits when the requests in progress have finished"
        )),
    }
    Ok(())
}

pub fn stop(options: &Options) -> Result<()> {
    let mut client = connect(options)?;
    client.ask(&Request::Stop)?;
    ensure!(
        client.exits_within(STOP_LIMIT),
        "the master has not exited after {} s; see its error log",
        STOP_LIMIT.as_secs()
    );
    Ok(())
}

pub fn upgrade(options: &Options) -> Result<()> {
    connect(options)?
        .ask(&Request::Upgrade)
        .map(drop)
        .context("the upgrade failed, and the old master keeps serving")
}
