//! Reads the configuration, holds the sockets and zones, and keeps the other three programs running.
//! With a subcommand, or one of nginx's flags, it does that one job and exits.

use std::process::ExitCode;

use anyhow::Result;
use clap::{CommandFactory, Parser};
use cli::{
    Arguments, Command, advise, check, fleet, generate, quick, remote, serve, signal, status,
    stored, traffic,
};

fn main() -> ExitCode {
    let mut arguments = Arguments::parse();
    arguments.refuse_mixed_jobs();
    match arguments.command.take() {
        Some(command) => subcommand(command, &arguments),
        None => flags(&arguments),
    }
    .unwrap_or_else(cli::fail)
}

/// nginx's command line. With no flag that names another job, this process becomes the master.
fn flags(arguments: &Arguments) -> Result<ExitCode> {
    let options = arguments.options();
    let asks_version = arguments.short_version || arguments.long_version;
    if asks_version {
        check::print_version(arguments.long_version);
    }
    if arguments.test || arguments.dump {
        return check::run(&options, arguments.dump, arguments.quiet);
    } else if let Some(signal) = arguments.signal {
        signal::send(&options, signal)?;
    } else if let Some(origin) = &arguments.origin {
        quick::cache_site(origin, arguments.listen, arguments.container, options)?;
    } else if !asks_version {
        serve::run(options, arguments.foreground || arguments.container, || ())?;
    }
    Ok(ExitCode::SUCCESS)
}

fn subcommand(command: Command, arguments: &Arguments) -> Result<ExitCode> {
    let options = arguments.options();
    match command {
        // Asked of the running master, over its control socket.
        Command::Reload => remote::reload(&options)?,
        Command::Reopen => remote::reopen(&options)?,
        Command::Quit { wait } => remote::quit(&options, wait)?,
        Command::Stop => remote::stop(&options)?,
        Command::Upgrade => remote::upgrade(&options)?,
        Command::Status { json } => status::run(&options, json)?,
        Command::Tail(args) => traffic::tail::run(&args, &options)?,
        Command::Top(args) => traffic::top::run(&args, &options)?,
        Command::Advise(args) => advise::run(args, &options)?,
        Command::Fleet { json } => fleet::run(&options, json)?,

        // Done on the cache's files, whether or not a master runs.
        Command::Purge(args) => stored::purge::run(args, &options)?,
        Command::Inspect(args) => return stored::inspect::run(args, &options),
        Command::Verify(args) => return stored::verify::run(args, &options),

        // These need no configuration.
        Command::Demo { listen } => quick::demo(listen, options)?,
        Command::Generate { what } => generate::run(what, Arguments::command())?,
    }
    Ok(ExitCode::SUCCESS)
}
