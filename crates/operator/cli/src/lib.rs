//! The command line of `cache-master`: nginx's flags, and subcommands that wait for their outcome.
//!
//! ```text
//! (nothing)               run the master            serve
//! --origin URL, demo      ...on a generated file    quick
//! -t, -T                  check the configuration   check
//! -s SIGNAL               signal the pid file's     signal
//! reload, status, ...     ask a running master      remote, status, fleet, advise
//! tail, top               watch its requests        traffic
//! purge, inspect, verify  work on the cache files   stored
//! generate                manual pages, completions generate
//! ```

pub mod advise;
mod arguments;
pub mod check;
pub mod fleet;
pub mod generate;
mod nginx;
pub mod quick;
pub mod remote;
pub mod serve;
pub mod signal;
pub mod status;
pub mod stored;
pub mod traffic;

use std::io::{self, Write};
use std::process::ExitCode;

pub use arguments::{Arguments, Command};

/// Prints why the program failed, unless that is only that the reader of its output has left.
pub fn fail(error: anyhow::Error) -> ExitCode {
    let reader_left = error
        .downcast_ref::<io::Error>()
        .is_some_and(|error| error.kind() == io::ErrorKind::BrokenPipe);
    if !reader_left {
        format!("{error:#}").lines().for_each(|line| say(format_args!("[emerg] {line}")));
    }
    ExitCode::FAILURE
}

/// One line on standard error, after the program's name.
fn say(text: std::fmt::Arguments<'_>) {
    let _ = writeln!(io::stderr(), "cache-master: {text}");
}
