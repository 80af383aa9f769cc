use std::ffi::OsString;
use std::sync::Arc;

use anyhow::{Result, anyhow};
use directives::{Options, Problem, Severity};
use supervisor::{Exit, StartOptions};

pub fn run(options: Options, foreground: bool, on_ready: impl FnOnce() + 'static) -> Result<Exit> {
    if options.nginx.is_some() {
        crate::nginx::take_its_name();
    }
    let arguments = arguments_for(&options, foreground);
    supervisor::run(StartOptions {
        load: Arc::new(move || load(&options)),
        arguments,
        foreground,
        on_ready: Box::new(on_ready),
    })
}

/// The configuration and its warnings, or its errors, one to a line.
pub fn load(options: &Options) -> supervisor::Loaded {
    let loaded = crate::check::load(options).map_err(|rejected| {
        let errors = rejected.problems.iter().filter(|problem| problem.severity == Severity::Error);
        anyhow!(errors.map(Problem::to_string).collect::<Vec<_>>().join("\n"))
    })?;
    Ok((loaded.config, loaded.warnings.iter().map(Problem::to_string).collect()))
}

/// The flags that give another master the same configuration.
fn arguments_for(options: &Options, foreground: bool) -> Vec<OsString> {
    let paths = [("-p", &options.prefix), ("-c", &options.file), ("-e", &options.error_log)];
    let paths =
        paths.into_iter().filter_map(|(flag, path)| Some([flag.into(), path.clone()?.into()]));
    let globals = options.globals.iter().map(|directives| ["-g".into(), directives.into()]);
    let flags = [foreground.then_some("--foreground"), options.nginx.as_ref().map(|_| "--nginx")];
    paths.chain(globals).flatten().chain(flags.into_iter().flatten().map(Into::into)).collect()
}
