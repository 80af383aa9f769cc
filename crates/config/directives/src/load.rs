//! The ways to read a configuration.

use crate::draft::Draft;
use crate::layout::{Layout, Options};
use crate::reader::Reader;
use settings::{CachePath, Config};
use std::fmt;
use std::path::PathBuf;
use syntax::{Node, Parser, Problem, Problems, Severity, SourceFile};

#[derive(Debug)]
pub struct Loaded {
    pub config: Config,
    pub warnings: Vec<Problem>,
    /// Each file that was read, once.
    pub files: Vec<SourceFile>,
}

impl Loaded {
    /// What `-T` prints.
    pub fn dump(&self) -> Vec<u8> {
        let section = |file: &SourceFile| {
            let title = format!("# configuration file {}:\n", file.path.display());
            [title.as_bytes(), &file.bytes, b"\n"].concat()
        };
        self.files.iter().flat_map(section).collect()
    }
}

/// A configuration with at least one error. It prints as one problem a line.
#[derive(Debug)]
pub struct Rejected {
    pub file: PathBuf,
    /// The errors and the warnings.
    pub problems: Vec<Problem>,
    /// What could be read, which is only good for finding more problems.
    pub partial: Box<Config>,
}

impl fmt::Display for Rejected {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let lines: Vec<_> = self.problems.iter().map(Problem::to_string).collect();
        f.write_str(&lines.join("\n"))
    }
}

impl std::error::Error for Rejected {}

/// Reads the file that `options` name. It resolves host names and reads certificates, and creates
/// nothing.
pub fn load(options: &Options) -> Result<Loaded, Rejected> {
    read(None, options)
}

/// Like [`load`], with `text` in place of the file's contents.
pub fn load_text(text: impl AsRef<[u8]>, options: &Options) -> Result<Loaded, Rejected> {
    read(Some(text.as_ref()), options)
}

fn read(text: Option<&[u8]>, options: &Options) -> Result<Loaded, Rejected> {
    let layout = Layout::new(options);
    let (tree, files, problems) = parse(text, options, &layout);
    let mut draft = Draft::new(&layout, options, problems);
    Reader { draft: &mut draft }.read(&tree);
    let problems = draft.problems.into_sorted();
    if problems.iter().any(|problem| problem.severity == Severity::Error) {
        return Err(Rejected { partial: draft.config.into(), file: layout.file, problems });
    }
    Ok(Loaded { config: draft.config, warnings: problems, files })
}

fn parse(
    text: Option<&[u8]>,
    options: &Options,
    layout: &Layout,
) -> (Vec<Node>, Vec<SourceFile>, Problems) {
    let mut parser = Parser::new(layout.directory());
    let mut tree = parser.command_line(options.globals.as_deref().unwrap_or_default());
    tree.extend(parser.main_file(&layout.file, text));
    (tree, parser.files, parser.problems)
}

/// What it takes to find a running master, or the files of a stopped one.
#[derive(Clone, Debug)]
pub struct Outline {
    pub file: PathBuf,
    pub pid: PathBuf,
    pub caches: Vec<CachePath>,
    pub has_fleet: bool,
}

/// Reads only `pid` and what describes the caches, whatever is wrong with the rest. As it knows no
/// locations, each cache gets the tag headers of all.
pub fn outline(options: &Options) -> Outline {
    let layout = Layout::new(options);
    let (tree, _, problems) = parse(None, options, &layout);
    let mut draft = Draft::new(&layout, options, problems);
    let wanted = [
        "pid",
        "proxy_cache_path",
        "fastcgi_cache_path",
        "uwsgi_cache_path",
        "proxy_cache_tags",
        "fastcgi_cache_tags",
        "uwsgi_cache_tags",
        "cache_fleet",
    ];
    Reader { draft: &mut draft }.salvage(&tree, &wanted);
    // It may come before the cache that it names.
    Reader { draft: &mut draft }.salvage(&tree, &["cache_disk"]);
    let Config { main, mut http, .. } = draft.config;
    for cache in &mut http.caches {
        cache.tag_headers = draft.tag_headers.iter().cloned().collect();
    }
    Outline { file: main.file, pid: main.pid, caches: http.caches, has_fleet: http.fleet.is_some() }
}
