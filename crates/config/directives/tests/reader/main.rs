//! The reader, from text to settings or problems.

mod ciphers;
mod files;
mod inheritance;
mod problems;
mod properties;
mod reference;
mod values;

use directives::Options;
use settings::{Config, Location};

fn options() -> Options {
    Options { prefix: Some("/prefix".into()), file: Some("main.conf".into()), ..Options::default() }
}

#[track_caller]
fn read(text: impl AsRef<[u8]>) -> Config {
    directives::load_text(text, &options()).unwrap_or_else(|rejected| panic!("{rejected}")).config
}

#[track_caller]
fn read_http(text: &str) -> Config {
    read(format!("http {{ {text} }}"))
}

/// Each error and warning, as it is printed.
fn problems(text: impl AsRef<[u8]>) -> Vec<String> {
    let problems = directives::load_text(text, &options())
        .map_or_else(|rejected| rejected.problems, |loaded| loaded.warnings);
    problems.iter().map(|problem| problem.to_string().replace("/prefix/", "")).collect()
}

/// The `location` with this path or pattern. Its `if` blocks are stored before it.
#[track_caller]
fn location<'a>(config: &'a Config, path: &str) -> &'a Location {
    config
        .http
        .locations
        .iter()
        .rfind(|location| location.selector.text() == path.as_bytes())
        .unwrap()
}
