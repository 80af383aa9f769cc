//! `cache-master inspect`.

use std::ffi::OsString;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::process::ExitCode;

use anyhow::{Result, bail};
use directives::Options;

use super::{ZoneChoice, on_disk, print};

#[derive(clap::Args)]
pub struct Args {
    /// A key, as proxy_cache_key makes it, or the path of a cache file
    #[arg(value_name = "KEY|FILE")]
    subject: OsString,
    #[command(flatten)]
    zones: ZoneChoice,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

pub fn run(args: Args, options: &Options) -> Result<ExitCode> {
    let (key, path) = (args.subject.as_bytes(), Path::new(&args.subject));
    let has_cache_name =
        path.file_name().is_some_and(|name| cache_files::Name::parse(name.as_bytes()).is_some());
    // A file needs no configuration.
    let caches = match args.zones.caches(options) {
        Err(_) if path.is_file() && args.zones.names.is_empty() => Vec::new(),
        caches => caches?.iter().map(on_disk).collect::<Result<_>>()?,
    };
    // A key such as `/index.html` may name a file as well, so only a cache file's name comes first.
    let mut inspection = inspect::Inspection::default();
    if !(has_cache_name && path.is_file()) {
        inspection = inspect::inspect_key(&caches, key)?;
    }
    if inspection.entries.is_empty() && path.is_file() {
        inspection = inspect::inspect_file(&caches, path)?;
    }
    if args.json || !inspection.entries.is_empty() {
        print(&inspection, args.json)?;
    }
    if inspection.entries.is_empty() {
        let key = inspect::printable(&args.subject.to_string_lossy());
        bail!(
            "\"{key}\" is neither a stored key nor a file; \"purge --all --dry-run\" lists the keys"
        );
    }
    Ok(if inspection.has_damage() { ExitCode::FAILURE } else { ExitCode::SUCCESS })
}
