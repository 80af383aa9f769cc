//! What the labels of a zone's disks say together. The newest one is believed.

use std::io::{self, ErrorKind};
use std::path::PathBuf;
use std::time::Duration;

use host::Task;
use xxhash_rust::xxh3::xxh3_64;

use crate::label::{LABEL_NAME, Label, Listing, name_of};

/// A disk that has not answered by then counts as hung.
pub const PATIENCE: Duration = Duration::from_secs(5);

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Standing {
    /// Its files can be trusted.
    Current,
    /// It has no label, and no other disk knows of it. Any files that it has are taken over.
    New,
    /// It is there, but the zone has been used without it.
    Behind,
    /// And why.
    Absent(String),
}

#[derive(Clone, Debug)]
pub struct Roll {
    /// That of the newest label.
    pub term: u64,
    pub standings: Vec<Standing>,
    /// Those of the disks that were last in use, which need not be the ones that are there.
    pub serials: Vec<u64>,
}

/// A disk, as the labels are to have it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Member {
    pub path: PathBuf,
    pub serial: u64,
    pub is_current: bool,
    /// It gets a label itself.
    pub is_reachable: bool,
    /// It does so even if it has none with its `serial`.
    pub is_new: bool,
}

/// Why a disk without a label is not used, and the remedy.
pub fn unlabelled() -> String {
    format!(
        "it has no \"{LABEL_NAME}\"; mount it, or if it is a new disk, create an empty file of that name"
    )
}

impl Roll {
    pub fn call(zone: &str, directories: impl Iterator<Item = PathBuf>) -> Roll {
        let paths: Vec<_> = directories.collect();
        let labels = on_each(paths.iter().cloned(), |path| Label::read(&path));
        let readable = labels.iter().flatten().flatten().flatten();
        // A disk that comes from another zone has no say, unless this one has been renamed.
        let newest =
            readable.max_by_key(|label| (label.zone == xxh3_64(zone.as_bytes()), label.term));
        let listing = |path: &PathBuf| newest?.listing(name_of(path));
        let standing = |(path, label): (&PathBuf, &Option<io::Result<Option<Label>>>)| {
            let listed = listing(path);
            let is_current = |label: &Label| {
                listed.is_some_and(|it| it.is_up && label.serial() == Some(it.serial))
            };
            match label {
                None => Standing::Absent("it does not answer".into()),
                Some(Ok(_)) if newest.is_none() => Standing::Current,
                Some(Ok(Some(label))) if is_current(label) => Standing::Current,
                Some(Ok(_)) => Standing::Behind,
                Some(Err(error)) => match error.kind() {
                    ErrorKind::NotFound | ErrorKind::NotADirectory if listed.is_none() => {
                        Standing::New
                    }
                    ErrorKind::NotFound => Standing::Absent(unlabelled()),
                    _ => Standing::Absent(format!("cannot read its label ({error})")),
                },
            }
        };
        let standings = paths.iter().zip(&labels).map(standing).collect();
        let serial = |path| listing(path).map_or_else(host::random, |it| it.serial);
        let serials = paths.iter().map(serial).collect();
        Roll { term: newest.map_or(0, |label| label.term), standings, serials }
    }
}

/// Labels the disks that can be reached, and returns the new term. It fails if none has taken it.
pub fn record(zone: &str, members: &[Member]) -> io::Result<u64> {
    let reachable = || members.iter().filter(|member| member.is_reachable).cloned();
    let labels = on_each(reachable(), |member| Label::read(&member.path).ok().flatten());
    // The clock orders the labels of disks that have never met, and cannot set back those that have.
    let newest =
        labels.iter().flatten().flatten().map(|it| it.term.saturating_add(1)).fold(0, u64::max);
    let listing =
        |it: &Member| Listing { path: name_of(&it.path), serial: it.serial, is_up: it.is_current };
    let label = Label {
        term: newest.max(host::unix_time().as_nanos() as u64),
        zone: xxh3_64(zone.as_bytes()),
        own: 0,
        disks: members.iter().map(listing).collect(),
    };
    let term = label.term;
    let write = move |Member { path, is_new, .. }| {
        Label { own: name_of(&path), ..label.clone() }.write(&path, is_new)
    };
    // Another disk in a member's place must not be taken for it from now on.
    let is_itself = |member: &Member, label: Option<Label>| {
        member.is_new
            || members.len() == 1
            || label.and_then(|it| it.serial()) == Some(member.serial)
    };
    let present =
        reachable().zip(labels).filter_map(|(it, label)| is_itself(&it, label?).then_some(it));
    let written = on_each(present, write).into_iter().flatten().reduce(Result::or);
    written.unwrap_or(Err(io::Error::other("no disk is in service"))).map(|()| term)
}

/// Does `work` for all `disks` at once. Those that hang have no result.
pub fn on_each<D: Send + 'static, T: Send + 'static>(
    disks: impl Iterator<Item = D>,
    work: impl Fn(D) -> T + Clone + Send + 'static,
) -> Vec<Option<T>> {
    let start = |disk| {
        let work = work.clone();
        Task::start(move || work(disk)).ok()
    };
    let (tasks, deadline) = (Vec::from_iter(disks.map(start)), host::now() + PATIENCE);
    tasks.into_iter().map(|task| task?.wait(host::until(deadline))).collect()
}
