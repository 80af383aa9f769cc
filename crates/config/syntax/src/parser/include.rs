//! `include`, within limits that a loop or an endless file cannot pass.

use super::Parser;
use crate::Node;
use crate::problem::{Fault, Result, quote};
use std::ffi::OsStr;
use std::io::{self, Read};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

const MAX_INCLUDE_DEPTH: usize = 32;
/// These two count a file each time that it is included.
const MAX_INCLUDES: usize = 100_000;
const MAX_BYTES: usize = 64 << 20;

impl Parser<'_> {
    pub(super) fn include(&mut self, node: &Node, nodes: &mut Vec<Node>) {
        let paths = self.expand(node).unwrap_or_else(|fault| {
            self.problems.error(&node.place, fault);
            Vec::new()
        });
        for path in paths {
            match self.included_file(&path) {
                Ok(included) => nodes.extend(included),
                Err(fault) => self.problems.error(&node.place, fault),
            }
        }
    }

    fn expand(&self, node: &Node) -> Result<Vec<PathBuf>> {
        let [mask] = node.args.as_slice() else {
            let message = "invalid number of arguments in \"include\" directive";
            return Err(Fault::new(message, "it takes one file or mask, and then \";\""));
        };
        self.check_totals()?;
        let written = Path::new(OsStr::from_bytes(mask));
        if !mask.iter().any(|byte| b"*?[".contains(byte)) {
            return Ok(vec![self.directory.join(written)]);
        }
        let directory = glob::Pattern::escape(&self.directory.to_string_lossy());
        let options =
            glob::MatchOptions { require_literal_leading_dot: true, ..glob::MatchOptions::new() };
        let invalid = |why: String| {
            Fault::new(format!("cannot expand {}: {why}", quote(mask)), "correct the mask")
        };
        let full = Path::new(&directory).join(written).to_string_lossy().replace("**", "*");
        let paths = glob::glob_with(&full, options).map_err(|error| invalid(error.msg.into()))?;
        paths.map(|path| path.map_err(|error| invalid(error.to_string()))).collect()
    }

    fn included_file(&mut self, path: &Path) -> Result<Vec<Node>> {
        let name = quote(path.as_os_str().as_bytes());
        self.check_totals()?;
        self.includes += 1;
        if self.open.iter().any(|open| open == path) {
            return Err(Fault::new(
                format!("{name} includes itself"),
                "narrow the mask, or remove the line",
            ));
        }
        if self.open.len() > MAX_INCLUDE_DEPTH {
            let message = format!("includes are nested more than {MAX_INCLUDE_DEPTH} deep");
            return Err(Fault::new(message, "look for a loop"));
        }
        let bytes = read_bounded(path).map_err(|error| {
            let remedy =
                format!("correct the path, which is relative to {}", self.directory.display());
            Fault::new(format!("cannot read {name} ({error})"), remedy)
        })?;
        self.file(path, &bytes)
    }

    fn check_totals(&self) -> Result {
        if self.includes < MAX_INCLUDES && self.bytes <= MAX_BYTES {
            return Ok(());
        }
        let message =
            format!("more than {MAX_INCLUDES} files or {} MiB are included", MAX_BYTES >> 20);
        Err(Fault::new(message, "look for files that include each other many times"))
    }
}

/// Reads a file of configuration, without filling the memory if it is `/dev/zero`.
pub fn read_bounded(path: &Path) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    std::fs::File::open(path)?.take(MAX_BYTES as u64 + 1).read_to_end(&mut bytes)?;
    if bytes.len() > MAX_BYTES {
        return Err(io::Error::other(format!("larger than {} MiB", MAX_BYTES >> 20)));
    }
    Ok(bytes)
}
