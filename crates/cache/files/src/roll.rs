//! What the labels of a zone's disks say together. The newest one is believed.

use std::io::{self, ErrorKind};
use std::path::PathBuf;
use std::time::Duration;

use host::Task;
use xxhash_rust::xxh3::xxh3_64;

use crate::label::{LABEL_NAME, Label, name_of};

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
}

/// A disk, as the labels are to have it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Member {
    pub path: PathBuf,
    pub is_current: bool,
    /// It gets a label itself.
    pub is_reachable: bool,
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
        let standing = |(path, label): (&PathBuf, &Option<io::Result<_>>)| {
            let listed =
                newest.and_then(|it| it.disks.iter().find(|(disk, _)| *disk == name_of(path)));
            match label {
                None => Standing::Absent("it does not answer".into()),
                Some(Ok(_)) if newest.is_none() => Standing::Current,
                Some(Ok(Some(_))) if listed.is_some_and(|(_, is_up)| *is_up) => Standing::Current,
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
        Roll { term: newest.map_or(0, |label| label.term), standings }
    }
}

/// Labels the disks that can be reached, and returns the new term. It fails if none has taken it.
pub fn record(zone: &str, members: &[Member]) -> io::Result<u64> {
    let reachable = || members.iter().filter(|member| member.is_reachable).cloned();
    let terms =
        on_each(reachable(), |member| Label::read(&member.path).ok().flatten().map(|it| it.term));
    // The clock orders the labels of disks that have never met, and cannot set back those that have.
    let newest = terms.iter().flatten().flatten().max().map_or(0, |term| term.saturating_add(1));
    let label = Label {
        term: newest.max(host::unix_time().as_nanos() as u64),
        zone: xxh3_64(zone.as_bytes()),
        own: 0,
        disks: members.iter().map(|member| (name_of(&member.path), member.is_current)).collect(),
    };
    let term = label.term;
    let write = move |Member { path, is_new, .. }| {
        Label { own: name_of(&path), ..label.clone() }.write(&path, is_new)
    };
    let answering = reachable().zip(terms).filter_map(|(member, term)| term.map(|_| member));
    let written = on_each(answering, write).into_iter().flatten().reduce(Result::or);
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
