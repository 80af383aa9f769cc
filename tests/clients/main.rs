//! The product with the programs that people put on either side of it.

mod certificates;
mod client_certificates;
mod curl;
mod http3;
mod nginx_hashes;
mod package_mirrors;
mod php;
mod tls_algorithms;
mod tls_closure;
mod tls_names;
mod tls_origins;
mod uwsgi;

use std::path::Path;
use std::process::Command;

/// `line` split on spaces, to run in `directory` with no proxy or other setting from the environment.
fn command(directory: &Path, line: &str) -> Command {
    let mut words = line.split_whitespace();
    let mut command = Command::new(words.next().unwrap());
    let kept = std::env::vars_os().filter(|(name, _)| name == "PATH" || name == "HOME");
    command.args(words).current_dir(directory).env_clear().envs(kept);
    command
}

/// The output of a command that must succeed.
#[track_caller]
fn run(directory: &Path, line: &str) -> String {
    testbed::Outcome::of(&mut command(directory, line)).success()
}
