//! `-t`, `-T`, `-v` and `-V`, in the forms that scripts written for nginx look for.

use std::io::{self, Write};
use std::process::ExitCode;

use anyhow::Result;
use directives::{Loaded, Options, Problem, Rejected, Severity};
use settings::Config;

use crate::say;

/// Reads the configuration, and makes sure that its certificates and keys can be used.
pub fn load(options: &Options) -> Result<Loaded, Rejected> {
    let mut loaded = directives::load(options).map_err(|mut rejected| {
        add_tls_problems(&rejected.partial, &mut rejected.problems);
        rejected
    })?;
    add_tls_problems(&loaded.config, &mut loaded.warnings);
    if loaded.warnings.iter().all(|problem| problem.severity == Severity::Warning) {
        return Ok(loaded);
    }
    let file = loaded.config.main.file.clone();
    Err(Rejected { file, problems: loaded.warnings, partial: loaded.config.into() })
}

fn add_tls_problems(config: &Config, problems: &mut Vec<Problem>) {
    let faulty = problems.iter().filter(|problem| problem.severity == Severity::Error);
    let faulty: Vec<_> = faulty.map(|problem| problem.place.clone()).collect();
    let tls::Findings { errors, warnings } = tls::validate(config);
    for (severity, found) in [(Severity::Error, errors), (Severity::Warning, warnings)] {
        for tls::Problem { place, message } in found {
            // A file that could not be read has its error already.
            if !faulty.contains(&place) {
                problems.push(Problem { severity, place, message, remedy: None });
            }
        }
    }
    problems.sort_by(|a, b| (&a.place.file, a.place.line).cmp(&(&b.place.file, b.place.line)));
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
            "built for {} {} with rustls on aws-lc (TLS 1.2 and 1.3), HTTP/2, HTTP/3 and PCRE2",
            std::env::consts::OS,
            std::env::consts::ARCH
        );
        eprintln!("TLS SNI support enabled");
    }
}
