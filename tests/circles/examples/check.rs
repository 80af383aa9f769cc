//! Part of `make lint`. It is an example because `cargo install --git` refuses a repository with a
//! second package of programs.

use std::process::ExitCode;

fn main() -> ExitCode {
    let project = std::env::args_os().nth(1).unwrap_or(".".into());
    let Err(error) = circles::check(project.as_ref()) else { return ExitCode::SUCCESS };
    eprintln!("{error:#}");
    ExitCode::FAILURE
}
