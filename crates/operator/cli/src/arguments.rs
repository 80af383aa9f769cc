//! Every flag and subcommand. The help, the manual page and the completions all come from here.

use std::net::SocketAddr;
use std::path::PathBuf;

use clap::error::ErrorKind;
use clap::{ArgAction, CommandFactory, Parser, Subcommand, ValueHint};

use crate::{advise, generate, nginx, quick, signal, stored, traffic};

const EXAMPLES: &str = "\
Examples:
  cache-master demo                                          see a miss and a hit
  cache-master --origin https://example.com --listen 8080    cache a site, with no configuration
  cache-master --nginx -t                                    check nginx's configuration
  cache-master reload                                        apply a change, and learn the outcome";

/// A caching reverse proxy that takes the place of nginx's proxy_cache
#[derive(Parser)]
#[command(name = "cache-master", version, disable_version_flag = true, after_help = EXAMPLES, args_override_self = true)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Option<Command>,

    /// Read this configuration file
    #[arg(short = 'c', value_name = "FILE", global = true, value_hint = ValueHint::FilePath)]
    file: Option<PathBuf>,
    /// Resolve relative paths against this directory
    #[arg(short = 'p', value_name = "PREFIX", global = true, value_hint = ValueHint::DirPath)]
    prefix: Option<PathBuf>,
    /// Log errors here unless the configuration has an error_log; "stderr" is standard error
    #[arg(short = 'e', value_name = "FILE", global = true, value_hint = ValueHint::FilePath)]
    error_log: Option<PathBuf>,
    /// Add top-level directives, as in -g "worker_processes 4;"
    #[arg(short = 'g', value_name = "DIRECTIVES", global = true)]
    globals: Option<String>,
    /// Stand in for the installed nginx: use its configuration file and its default paths
    #[arg(long, global = true)]
    nginx: bool,

    /// Check the configuration, report every problem, and exit
    #[arg(short = 't')]
    pub test: bool,
    /// As -t, and print every file that was read
    #[arg(short = 'T')]
    pub dump: bool,
    /// With -t or -T, print only errors
    #[arg(short = 'q')]
    pub quiet: bool,
    /// Signal the master that the pid file names, without waiting for the outcome
    #[arg(short = 's', value_name = "SIGNAL")]
    pub signal: Option<signal::Name>,
    /// Stay in the foreground, whatever "daemon" says
    #[arg(long)]
    pub foreground: bool,
    /// As --foreground; --origin then listens on every IPv4 address, logs requests to standard
    /// output, and keeps its cache in /var/cache/cache-master
    #[arg(long)]
    pub container: bool,

    /// Cache this site in the foreground, with no configuration file
    #[arg(long, value_name = "URL", value_parser = quick::Origin::parse, value_hint = ValueHint::Url, conflicts_with_all = ["file", "nginx", "test", "dump", "signal"])]
    pub origin: Option<quick::Origin>,
    /// With --origin, where to listen; a port alone is on loopback [default: 8080]
    #[arg(long, value_name = "[ADDRESS:]PORT", value_parser = quick::parse_listen, requires = "origin", conflicts_with_all = ["file", "test", "dump", "signal"])]
    pub listen: Option<SocketAddr>,

    /// Print the version on standard error, as nginx does
    #[arg(short = 'v')]
    pub short_version: bool,
    /// As -v, with what was built in
    #[arg(short = 'V')]
    pub long_version: bool,
    /// Print the version
    #[arg(long, action = ArgAction::Version)]
    version: (),
    #[arg(short = '?', action = ArgAction::Help, hide = true)]
    question: (),
}

#[derive(Subcommand)]
pub enum Command {
    /// Apply the configuration; returns once only the new workers accept, or fails with the cause
    Reload,
    /// Reopen the log files, after they were rotated
    Reopen,
    /// Stop accepting, finish the requests in progress, save the index and exit
    Quit {
        /// Wait for the master to exit, and fail if it has not after SECONDS
        #[arg(long, value_name = "SECONDS", num_args = 0..=1)]
        wait: Option<Option<u32>>,
    },
    /// Cut the requests in progress, save the index and exit
    Stop,
    /// Start the newly installed programs on the same sockets and zones, and retire the old ones
    Upgrade,
    /// Show the zones, the health of origins, and the processes
    Status {
        /// Print JSON
        #[arg(long)]
        json: bool,
    },
    /// Print requests as they end, from all workers
    Tail(traffic::tail::Args),
    /// Show the keys and path prefixes that cost the origin most
    Top(traffic::top::Args),
    /// Estimate the hit ratio at other sizes from the recent traffic, and say what to change
    Advise(advise::Args),
    /// List the fleet's instances, with their version, lag and hit ratio
    Fleet {
        /// Print JSON
        #[arg(long)]
        json: bool,
    },
    /// Remove or expire entries by key, prefix or tag; returns once no worker will serve them
    Purge(stored::purge::Args),
    /// Show a stored entry: its file, headers, age, tags, variants and checksum
    Inspect(stored::inspect::Args),
    /// Check every cache file, and fail if a damaged one is left
    Verify(stored::verify::Args),
    /// Run a cache in front of a small built-in origin
    Demo {
        /// Where to listen; a port alone is on loopback [default: 8080, or any free port]
        #[arg(long, value_name = "[ADDRESS:]PORT", value_parser = quick::parse_listen)]
        listen: Option<SocketAddr>,
    },
    /// Print a manual page or shell completions
    Generate { what: generate::Document },
}

impl Arguments {
    pub fn options(&self) -> directives::Options {
        directives::Options {
            prefix: self.prefix.clone(),
            file: self.file.clone(),
            globals: self.globals.clone(),
            error_log: self.error_log.clone(),
            nginx: self.nginx.then(nginx::installed_build),
        }
    }

    /// `-t reload` must not reload: whoever typed it may have meant a dry run.
    pub fn refuse_mixed_jobs(&self) {
        if self.command.is_some()
            && (self.test || self.dump || self.signal.is_some() || self.origin.is_some())
        {
            Self::command()
                .error(
                    ErrorKind::ArgumentConflict,
                    "-t, -T, -s and --origin cannot be used with a subcommand",
                )
                .exit();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_declarations_are_consistent() {
        Arguments::command().debug_assert();
    }
}
