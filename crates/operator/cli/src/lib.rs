//! The command line of `cache-master`: nginx's flags, and subcommands that wait for their outcome.
//!
//! ```text
//! (nothing)               run the master            serve
//! --origin URL, demo      ...on a generated file    quick
//! -t, -T                  check the configuration   check
//! -s SIGNAL               signal the pid file's     signal
//! reload, status, ...     ask a running master      remote, status
//! purge, inspect, verify  work on the cache files   stored
//! generate                manual pages, completions generate
//! ```

mod arguments;
mod check;
mod generate;
mod quick;
mod remote;
mod serve;
mod signal;
mod status;
mod stored;

use std::io::{self, Write};
use std::process::ExitCode;

use anyhow::Result;
use clap::Parser;

use arguments::{Arguments, Command};

/// The whole of `cache-master`'s `main`.
pub fn main() -> ExitCode {
    run(Arguments::parse()).unwrap_or_else(|error| {
        let reader_left = error
            .downcast_ref::<io::Error>()
            .is_some_and(|error| error.kind() == io::ErrorKind::BrokenPipe);
        if !reader_left {
            format!("{error:#}").lines().for_each(|line| say(format_args!("[emerg] {line}")));
        }
        ExitCode::FAILURE
    })
}

fn run(arguments: Arguments) -> Result<ExitCode> {
    arguments.refuse_mixed_jobs();
    let options = arguments.options();
    match arguments.command {
        Some(Command::Reload) => remote::reload(&options)?,
        Some(Command::Reopen) => remote::reopen(&options)?,
        Some(Command::Quit { wait }) => remote::quit(&options, wait)?,
        Some(Command::Stop) => remote::stop(&options)?,
        Some(Command::Upgrade) => remote::upgrade(&options)?,
        Some(Command::Status { json }) => status::run(&options, json)?,
        Some(Command::Purge(args)) => stored::purge::run(args, &options)?,
        Some(Command::Inspect(args)) => return stored::inspect::run(args, &options),
        Some(Command::Verify(args)) => return stored::verify::run(args, &options),
        Some(Command::Demo { listen }) => quick::demo(listen, options)?,
        Some(Command::Generate { what }) => generate::run(what)?,
        None => return run_flags(arguments),
    }
    Ok(ExitCode::SUCCESS)
}

fn run_flags(arguments: Arguments) -> Result<ExitCode> {
    let options = arguments.options();
    if arguments.short_version || arguments.long_version {
        check::print_version(arguments.long_version);
    }
    if arguments.test || arguments.dump {
        return check::run(&options, arguments.dump, arguments.quiet);
    } else if let Some(signal) = arguments.signal {
        signal::send(&options, signal)?;
    } else if let Some(origin) = &arguments.origin {
        quick::cache_site(origin, arguments.listen, options)?;
    } else if !arguments.short_version && !arguments.long_version {
        serve::run(options, arguments.foreground, || ())?;
    }
    Ok(ExitCode::SUCCESS)
}

/// One line on standard error, after the program's name.
fn say(text: std::fmt::Arguments<'_>) {
    let _ = writeln!(io::stderr(), "cache-master: {text}");
}
