//! Runs seeds in batches, and tells the story of each that breaks a law.

use std::ops::Range;
use std::process::{Command, ExitCode};
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicU64, AtomicUsize};
use std::time::Instant;

use clap::Parser;
use nix::sys::resource::{Resource, getrlimit, setrlimit};
use simulation::Report;

/// Each seed leaks descriptors.
const BATCH: u64 = 25;
const SHORT_TRACE: usize = 60;
static PANICS: AtomicUsize = AtomicUsize::new(0);

#[derive(Parser)]
struct Options {
    /// The first seed
    #[arg(long, default_value_t = 0)]
    from: u64,
    /// How many seeds to run
    #[arg(long, default_value_t = 100)]
    seeds: u64,
    /// Stop after this many batches have failed
    #[arg(long, default_value_t = 1)]
    failures: usize,
    /// Run this seed alone, and print all that happens
    #[arg(long)]
    trace: Option<u64>,
    /// Run the seeds in this process
    #[arg(long, hide = true)]
    batch: bool,
    /// What `cargo test` passes on: with any of it, other tests are meant
    #[arg(hide = true, allow_hyphen_values = true)]
    others: Vec<String>,
}

fn main() -> ExitCode {
    let options = Options::parse();
    let (_, most) = getrlimit(Resource::RLIMIT_NOFILE).expect("a limit");
    setrlimit(Resource::RLIMIT_NOFILE, most, most).expect("a higher limit");
    // A panic in a task would otherwise pass for that task's end.
    let report_panic = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        PANICS.fetch_add(1, SeqCst);
        report_panic(panic);
    }));
    let seeds = options.from..options.from.saturating_add(options.seeds);
    let passed = match options.trace {
        _ if !options.others.is_empty() => true,
        Some(seed) => tell(seed, true),
        None if options.batch => run_batch(seeds),
        None => run_all(seeds, options.failures),
    };
    if passed { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}

fn run_all(seeds: Range<u64>, most_failures: usize) -> bool {
    let (next, failures, began) =
        (AtomicU64::new(seeds.start), AtomicUsize::new(0), Instant::now());
    let work = || {
        while let from = next.fetch_add(BATCH, SeqCst)
            && from < seeds.end
            && failures.load(SeqCst) < most_failures
        {
            let mut batch = Command::new(std::env::current_exe().expect("this program"));
            let count = BATCH.min(seeds.end - from);
            batch.args(["--batch", "--from", &from.to_string(), "--seeds", &count.to_string()]);
            let output = batch.output().expect("a batch");
            if !output.status.success() {
                failures.fetch_add(1, SeqCst);
                let [out, errors] =
                    [&output.stdout, &output.stderr].map(|it| String::from_utf8_lossy(it));
                println!("{out}{errors}the batch from seed {from} failed: {}", output.status);
            } else if (from + count).is_multiple_of(10_000) {
                println!("seed {} after {:.0?}", from + count, began.elapsed());
            }
        }
    };
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    std::thread::scope(|scope| (0..cores).for_each(|_| drop(scope.spawn(work))));
    let passed = failures.into_inner() == 0;
    if passed {
        println!("seeds {seeds:?} keep the laws ({:.0?})", began.elapsed());
    }
    passed
}

/// Some seeds are run twice, since a failure that cannot be repeated is of little use.
fn run_batch(mut seeds: Range<u64>) -> bool {
    if seeds.start.is_multiple_of(4 * BATCH)
        && run(seeds.start, true).trace != run(seeds.start, true).trace
    {
        println!("seed {} does not repeat itself", seeds.start);
        return false;
    }
    let is_clean = |seed: &u64| run(*seed, false).violations.is_empty() && PANICS.load(SeqCst) == 0;
    seeds.find(|seed| !is_clean(seed)).inspect(|&seed| _ = tell(seed, false)).is_none()
}

fn run(seed: u64, is_traced: bool) -> Report {
    let directory =
        tempfile::Builder::new().prefix("simulation-").tempdir_in("/dev/shm").expect("a directory");
    simulation::run(seed, directory.path(), is_traced)
}

/// Prints a seed's story: all of it, or what led to its first violation.
fn tell(seed: u64, in_full: bool) -> bool {
    let Report { violations, trace, requests } = run(seed, true);
    let first = violations.iter().min_by_key(|violation| violation.millis).filter(|_| !in_full);
    let is_relevant = |line: &&String| {
        let millis: u64 =
            line.split_whitespace().next().and_then(|it| it.parse().ok()).unwrap_or(0);
        let is_about = |object| !line.contains(" /") || line.contains(&format!(" /{object}"));
        first.is_none_or(|it| millis <= it.millis && it.object.is_none_or(is_about))
    };
    let events: Vec<_> = trace[1..].iter().filter(is_relevant).collect();
    let skipped = if in_full { 0 } else { events.len().saturating_sub(SHORT_TRACE) };
    trace[..1].iter().chain(events[skipped..].iter().copied()).for_each(|line| println!("{line}"));
    for it in violations.iter().take(5) {
        println!("seed {seed} breaks the law {} at {}: {}", it.law, it.millis, it.account);
    }
    println!(
        "seed {seed} made {requests} requests; for all of it: make simulate SIMULATE='--trace {seed}'"
    );
    violations.is_empty() && PANICS.load(SeqCst) == 0
}
