//! The benchmark: the product beside nginx, Varnish and HAProxy, in one run.
//!
//! ```text
//!  server core:  one Server at a time is under load; the others stand idle
//!  load core:    wrk or h2load ─▶ (server) ─▶ the origin, a thread of this process
//! ```
//!
//! Each file in `scenarios/` measures one thing and adds its tables and targets to the [`Report`].

mod bench;
mod chart;
mod content;
mod fixed_rate;
mod http3_load;
mod load;
mod options;
mod origin;
mod report;
mod scenarios;
mod server;
mod syscalls;
mod trace;

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::process::ExitCode;
use std::time::Instant;

use anyhow::Context;
use clap::Parser;

use bench::Bench;
use options::Options;
use report::Report;

fn main() -> anyhow::Result<ExitCode> {
    let options = Options::parse();
    if let Some(port) = options.bare_loop {
        origin::serve(origin::listen(port)?, &Default::default())?;
    }
    if !options.bench {
        eprintln!("The benchmark runs under `cargo bench`, not `cargo test`.");
        return Ok(ExitCode::SUCCESS);
    }
    let bench = Bench::new(options)?;
    let mut report = Report::new(&bench.describe());
    let mut code = ExitCode::SUCCESS;
    for (name, run) in scenarios::all().filter(|(name, _)| bench.options.selects(name)) {
        let start = Instant::now();
        eprintln!("{name}...");
        // A wrong response voids its scenario, and not the minutes spent on the others.
        if catch_unwind(AssertUnwindSafe(|| run(&bench, &mut report))).is_err() {
            report.target(format!("{name} runs to its end"), "no", "yes", false);
            code = ExitCode::FAILURE;
        }
        eprintln!("{name} took {:.0?}", start.elapsed());
    }

    let (output, text) = (&bench.options.output, report.to_markdown());
    println!("{text}");
    let save = |name, content: &str| {
        let saved = std::fs::create_dir_all(output)
            .and_then(|()| std::fs::write(output.join(name), content));
        saved.with_context(|| format!("cannot write {name} to {}", output.display()))
    };
    save("report.md", &text)?;
    if !report.chart.is_empty() {
        save("performance.svg", &chart::draw(&report.chart))?;
    }
    eprintln!("Saved in {}", output.display());
    Ok(code)
}
