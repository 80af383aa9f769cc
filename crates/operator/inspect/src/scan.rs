//! Going through every file of a cache.

use std::io::{self, IsTerminal};

use cache_disks::Disks;
use cache_files::{Directory, Found, Kind, Prefix, ReadError};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use purge::{Entry, Journals, Matcher};
use wire::Head;

#[derive(Clone, Debug)]
pub struct Cache {
    /// The zone's name.
    pub name: String,
    pub disks: Disks,
    /// From `proxy_cache_tags`.
    pub tag_headers: Vec<String>,
}

/// An entry whose key and head could be read.
pub struct Stored<'a> {
    pub found: &'a Found,
    pub prefix: Prefix<'a>,
    pub head: &'a Head,
}

impl Stored<'_> {
    pub fn entry(&self) -> Entry<'_> {
        Entry::stored(&self.prefix, &self.head.headers)
    }
}

impl Cache {
    /// Those that are there.
    pub(crate) fn directories(&self) -> impl Iterator<Item = &Directory> {
        self.disks.in_service().map(|disk| self.disks.directory(disk.id))
    }

    /// Calls `visit` for each entry. Damaged files are passed over.
    pub fn scan(&self, mut visit: impl FnMut(Stored<'_>) -> io::Result<()>) -> io::Result<()> {
        let mut buffer = Vec::new();
        self.each_file(|found| {
            if matches!(found.kind, Kind::Temp(_)) {
                return Ok(());
            }
            let prefix = match cache_files::read_prefix(&found.open()?, &mut buffer) {
                Ok(prefix) => prefix,
                Err(ReadError::Io(error)) => return Err(error),
                Err(ReadError::Damaged(_)) => return Ok(()),
            };
            prefix.parse_head().map_or(Ok(()), |head| visit(Stored { found, prefix, head: &head }))
        })
    }

    /// Calls `visit` for each file, under a progress bar if there is a terminal. A file that goes
    /// away meanwhile is no error.
    pub(crate) fn each_file(
        &self,
        mut visit: impl FnMut(&Found) -> io::Result<()>,
    ) -> io::Result<()> {
        let progress = self.progress_bar();
        for found in self.directories().flat_map(Directory::walk) {
            let found = found?;
            match visit(&found) {
                Err(error) if error.kind() != io::ErrorKind::NotFound => {
                    return Err(io::Error::new(
                        error.kind(),
                        format!("\"{}\": {error}", found.path().display()),
                    ));
                }
                _ => progress.inc(1),
            }
        }
        Ok(())
    }

    fn progress_bar(&self) -> ProgressBar {
        if !io::stderr().is_terminal() {
            return ProgressBar::hidden();
        }
        let style = ProgressStyle::with_template(
            "{prefix} {wide_bar} {human_pos}/{human_len} files, {eta} left",
        );
        let bar = ProgressBar::new(self.directories().flat_map(Directory::walk).count() as u64)
            .with_style(style.expect("the template is valid"))
            .with_prefix(self.name.clone())
            .with_finish(ProgressFinish::AndClear);
        bar.tick();
        bar
    }

    /// The purges that have been acknowledged and not yet carried out on every file.
    pub(crate) fn pending_purges(&self) -> io::Result<Matcher> {
        if self.directories().next().is_none() {
            return Ok(Matcher::default());
        }
        let rules = Journals::of(&self.disks).pending().map_err(io::Error::other)?;
        Ok(Matcher::new(&self.tag_headers, rules))
    }
}
