//! `-t`, `-T`, `-v` and `-V`, in the forms that scripts written for nginx look for.

use std::io::{self, Write};
use std::process::ExitCode;

use anyhow::Result;
use directives::{Loaded, Options, Problem, Rejected, Severity};

use crate::say;

/// Reads the configuration, and makes sure that its certificates and keys can be used.
pub fn load(options: &Options) -> Result<Loaded, Rejected> {
    let mut loaded = directives::load(options)?;
    let with = |severity| {
        move |tls::Problem { place, message }| Problem { severity, place, message, remedy: None }
    };
    let found = tls::validate(&loaded.config);
    loaded.warnings.extend(found.warnings.into_iter().map(with(Severity::Warning)));
    let errors: Vec<_> = found.errors.into_iter().map(with(Severity::Error)).collect();
    if errors.is_empty() {
        return Ok(loaded);
    }
    Err(Rejected { file: loaded.config.main.file, problems: [loaded.warnings, errors].concat() })
}

pub fn run(options: &Options, dump: bool, quiet: bool) -> Result<ExitCode> {
    let report = |problems: &[Problem]| {
        for problem in problems {
            match problem.severity {
                Severity::Error => say(format_args!("[emerg] {problem}")),
                Severity::Warning if quiet => {}
                Severity::Warning => say(format_args!("[warn] {problem}")),
            }
        }
    };
    let loaded = match load(options) {
        Ok(loaded) => loaded,
        Err(rejected) => {
            report(&rejected.problems);
            say(format_args!("configuration file {} test failed", rejected.file.display()));
            return Ok(ExitCode::FAILURE);
        }
    };
    report(&loaded.warnings);
    if !quiet {
        let file = loaded.config.main.file.display();
        say(format_args!("the configuration file {file} syntax is ok"));
        say(format_args!("configuration file {file} test is successful"));
    }
    if dump {
        io::stdout().write_all(&loaded.dump())?;
    }
    Ok(ExitCode::SUCCESS)
}

pub fn print_version(long: bool) {
    eprintln!("cache-master version: cache-master/{}", env!("CARGO_PKG_VERSION"));
    if long {
        eprintln!(
            "built for {} {} with rustls on aws-lc (TLS 1.2 and 1.3), HTTP/2 and PCRE2",
            std::env::consts::OS,
            std::env::consts::ARCH
        );
        eprintln!("TLS SNI support enabled");
    }
}
