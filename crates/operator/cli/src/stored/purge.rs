//! `cache-master purge`.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::io::{self, BufWriter, Write};
use std::os::unix::ffi::OsStringExt;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::SeqCst;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use directives::{Options, Outline};
use inspect::{Cache, Stored};
use purge::{Entry, Journals, Matcher, Outbox, Rule, Target, Verdict};
use settings::{CachePath, User};

use super::{ZoneChoice, on_disk, running};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    targets: Targets,
    #[command(flatten)]
    zones: ZoneChoice,
    /// Mark the entries expired, so that they can be revalidated or served stale on error
    #[arg(long)]
    soft: bool,
    /// List the zone and key of each entry that matches, and change nothing
    #[arg(long)]
    dry_run: bool,
    /// Do not send the purge to the fleet
    #[arg(long)]
    local: bool,
    /// Wait for every live instance of the fleet to confirm, and fail if one has not after SECONDS
    #[arg(long, value_name = "SECONDS", num_args = 0..=1, default_missing_value = "10", conflicts_with_all = ["local", "dry_run"])]
    wait: Option<u32>,
}

#[derive(clap::Args)]
#[group(required = true, multiple = true)]
struct Targets {
    /// The entry with this key, with its variants and slices; may be repeated
    #[arg(long, value_name = "KEY")]
    key: Vec<OsString>,
    /// The entries whose key starts with this; may be repeated
    #[arg(long = "prefix", value_name = "PREFIX")]
    key_prefix: Vec<OsString>,
    /// The entries with this in Surrogate-Key, Cache-Tag or a header of proxy_cache_tags; may be repeated
    #[arg(long, value_name = "TAG")]
    tag: Vec<OsString>,
    /// Every entry
    #[arg(long, conflicts_with_all = ["key", "key_prefix", "tag"])]
    all: bool,
}

impl Targets {
    fn rules(self, soft: bool) -> Result<Vec<Rule>> {
        let each = |texts: Vec<OsString>, target: fn(Vec<u8>) -> Target| {
            texts.into_iter().map(OsString::into_vec).map(target)
        };
        let named = each(self.key, Target::Key)
            .chain(each(self.key_prefix, Target::Prefix))
            .chain(each(self.tag, Target::Tag));
        let rule = |target: Target| {
            // An unset shell variable must not empty the cache.
            ensure!(
                target == Target::All || !target.text().is_empty(),
                "--{} is empty; to purge everything, use --all",
                target.kind()
            );
            Ok(Rule { target, soft })
        };
        named.chain(self.all.then_some(Target::All)).map(rule).collect()
    }
}

pub fn run(args: Args, options: &Options) -> Result<()> {
    let rules = args.targets.rules(args.soft)?;
    let caches = args.zones.caches(options)?;
    if args.dry_run {
        return list(&caches, &rules);
    }
    let Outline { pid, has_fleet, .. } = directives::outline(options);
    ensure!(
        has_fleet || args.wait.is_none(),
        "--wait is for a fleet, and the configuration has no \"cache_fleet\"; nothing was purged"
    );
    if args.wait.is_some() {
        // Asking makes the manager report at once, and a confirmation may come before the next question.
        let _ = crate::fleet::ask(&pid);
    }
    // One cache's failure does not spare the others.
    let (mut queued, mut failures) = (BTreeMap::new(), Vec::new());
    for cache in &caches {
        match purge(cache, &rules, has_fleet && !args.local, options) {
            Ok(stamp) => queued.extend(stamp.map(|stamp| (cache.name.clone(), stamp))),
            Err(error) => failures.push(format!("{error:#}")),
        }
    }
    ensure!(failures.is_empty(), failures.join("\n"));
    let Some(seconds) = args.wait else { return Ok(()) };
    crate::fleet::wait(&pid, &queued, Duration::from_secs(seconds.into()))
        .context("the purge holds here, and is on its way to the fleet")
}

/// Returns the purge's stamp in the outbox, if it `is_for_fleet`.
fn purge(
    cache: &CachePath,
    rules: &[Rule],
    is_for_fleet: bool,
    options: &Options,
) -> Result<Option<u64>> {
    let failed = || format!("zone \"{}\" was not purged", cache.name);
    let server = running(cache)?;
    if let Some(master) =
        server.master_ids().filter(|_| cache.further.is_empty() && !cache.path.exists())
    {
        restore_directory(cache, master, options).with_context(failed)?;
    }
    let files = on_disk(cache)?;
    let newest = server.purge_words()?.iter().map(|word| word.get().load(SeqCst)).max();
    let stamp = Journals::of(&files.disks)
        .append(rules, &AtomicU64::new(newest.unwrap_or(0)))
        .with_context(failed)?;
    // Looked for again: a zone that is made after this moment learns the stamp from the journal.
    let words = running(cache)?.purge_words()?;
    for word in &words {
        word.get().fetch_max(stamp, SeqCst);
    }
    let queued =
        is_for_fleet.then(|| Outbox::of(&files.disks).push(rules)).transpose().with_context(|| {
            format!("zone \"{}\" was purged here, but not queued for the fleet", cache.name)
        });
    let done = if rules.iter().any(|rule| rule.soft) { "expired" } else { "purged" };
    let _ = writeln!(io::stdout(), "zone \"{}\": {done} {}", cache.name, describe(rules));
    if words.is_empty() {
        if matches!(queued, Ok(Some(_))) {
            crate::say(format_args!("[warn] the fleet gets this purge when this instance starts"));
        }
        carry_out(&files, rules, stamp)?;
    }
    queued
}

/// Makes a running cache's removed directory again, for the journal: the workers still have hot
/// copies and fetches in flight. It must be theirs, and `master` is their master's user and group.
fn restore_directory(cache: &CachePath, master: (u32, u32), options: &Options) -> Result<()> {
    let user = match master {
        _ if !nix::unistd::geteuid().is_root() => None,
        (0, _) => {
            let unknown = "its directory is gone, and the configuration does not say whose it is";
            directives::load(options).context(unknown)?.config.main.user
        }
        (uid, gid) => Some(User { name: uid.to_string(), uid, gid }),
    };
    // The server may be making it at the same moment.
    let make = || supervisor::make_directory(&cache.path, user.as_ref());
    make().or_else(|_| make()).with_context(|| format!("cannot create {:?}", cache.path))
}

/// A stopped cache has no manager to deal with the files, and nginx may be the next to serve them.
fn carry_out(cache: &Cache, rules: &[Rule], stamp: u64) -> Result<()> {
    let matcher = Matcher::new(&cache.tag_headers, rules.iter().map(|rule| (stamp, rule.clone())));
    let apply = |stored: Stored| match matcher.verdict(stored.entry()) {
        Verdict::Purged => stored.found.remove(),
        Verdict::Expired { valid_sec } => {
            cache_files::expire(&stored.found.open_for_update()?, valid_sec)
        }
        Verdict::Live => Ok(()),
    };
    cache.scan(apply).context("the purge holds, but some of its files stay until the next start")
}

fn list(caches: &[CachePath], rules: &[Rule]) -> Result<()> {
    let (mut out, mut matches) = (BufWriter::new(io::stdout().lock()), 0_u64);
    for cache in caches {
        let matcher = Matcher::new(&cache.tag_headers, rules.iter().map(|rule| (1, rule.clone())));
        on_disk(cache)?.scan(|stored| {
            if matcher.verdict(Entry { stamp: 0, ..stored.entry() }) == Verdict::Live {
                return Ok(());
            }
            matches += 1;
            writeln!(
                out,
                "{}\t{}",
                cache.name,
                inspect::printable(&String::from_utf8_lossy(stored.prefix.key))
            )
        })?;
    }
    out.flush()?;
    let files = if matches == 1 { "file matches" } else { "files match" };
    crate::say(format_args!("{matches} {files}; nothing was changed"));
    Ok(())
}

fn describe(rules: &[Rule]) -> String {
    match rules {
        [Rule { target: Target::All, .. }] => "all entries".to_owned(),
        [Rule { target, .. }] => format!(
            "{} \"{}\"",
            target.kind(),
            inspect::printable(&String::from_utf8_lossy(target.text()))
        ),
        _ => format!("{} keys, prefixes or tags", rules.len()),
    }
}
