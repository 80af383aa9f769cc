//! Blocks and `include`. After a fault it carries on from the next token that makes sense.

use super::lexer::{Lexer, Token};
use super::{Node, SourceFile, decode};
use crate::Place;
use crate::problem::{Fault, Problems, Result, quote};
use std::collections::HashSet;
use std::ffi::OsStr;
use std::io::{self, Read};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

const MAX_INCLUDE_DEPTH: usize = 32;
const MAX_BLOCK_DEPTH: usize = 32;
/// These two count a file each time that it is included.
const MAX_INCLUDES: usize = 100_000;
const MAX_BYTES: usize = 64 << 20;

pub(crate) struct Parser<'a> {
    pub files: Vec<SourceFile>,
    pub problems: Problems,
    directory: &'a Path,
    known: HashSet<PathBuf>,
    /// The files that are being read, outermost first.
    open: Vec<PathBuf>,
    block_depth: usize,
    includes: usize,
    bytes: usize,
}

impl<'a> Parser<'a> {
    pub fn new(directory: &'a Path) -> Self {
        Self {
            files: Vec::new(),
            problems: Problems::default(),
            directory,
            known: HashSet::new(),
            open: Vec::new(),
            block_depth: 0,
            includes: 0,
            bytes: 0,
        }
    }

    /// Text that is not in a file: `-g`, or a directive's default.
    pub fn command_line(&mut self, text: &str) -> Vec<Node> {
        self.block(&mut Lexer::new(text.as_bytes()), &"command line".into(), None)
    }

    pub fn main_file(&mut self, path: &Path, text: Option<&[u8]>) -> Vec<Node> {
        let bytes = text.map_or_else(|| read_bounded(path), |text| Ok(text.to_vec()));
        let bytes = bytes.map_err(|error| {
            Fault::new(format!("cannot read the configuration ({error})"), "name the file with -c")
        });
        let nodes = bytes.and_then(|bytes| self.file(path, &bytes)).and_then(|nodes| {
            // A reload would otherwise take a file that a failed copy left empty, and close every port.
            if nodes.is_empty() && self.problems.is_empty() {
                return Err(Fault::new(
                    "there are no directives",
                    "restore it, or add an \"http\" block",
                ));
            }
            Ok(nodes)
        });
        nodes.unwrap_or_else(|fault| {
            self.problems.error(&Place { file: path.to_string_lossy().into(), line: 0 }, fault);
            Vec::new()
        })
    }

    fn file(&mut self, path: &Path, bytes: &[u8]) -> Result<Vec<Node>> {
        let name: Arc<str> = path.to_string_lossy().into();
        let text = decode(bytes).map_err(|why| {
            Fault::new(format!("cannot read {}: {why}", quote(&*name)), "save it as UTF-8")
        })?;
        if self.known.insert(path.into()) {
            self.files.push(SourceFile { path: path.into(), bytes: text.clone() });
        }
        self.bytes += text.len();
        self.open.push(path.into());
        let nodes = self.block(&mut Lexer::new(&text), &name, None);
        self.open.pop();
        Ok(nodes)
    }

    /// Reads up to the `}` of the block that was opened at `opener`, or else to the end.
    fn block(&mut self, lexer: &mut Lexer, file: &Arc<str>, opener: Option<&Place>) -> Vec<Node> {
        let mut nodes = Vec::new();
        let mut pending: Option<Node> = None;
        let mut last_line = 0;
        loop {
            let (token, line) = lexer.token(pending.is_none());
            let place = Place { file: file.clone(), line };
            if let Token::Joined(word) = &token {
                let message = format!("unexpected text right after the quoted {}", quote(word));
                self.problems.error(&place, Fault::new(message, "add a space or \";\" there"));
            }
            match (token, pending.take()) {
                (Token::Word(name) | Token::Joined(name), None) => {
                    pending = Some(Node { name, place, ..Node::default() });
                }
                (Token::Word(word) | Token::Joined(word), Some(mut node)) => {
                    node.line_starts.extend((line > last_line).then_some(node.args.len()));
                    node.args.push(word);
                    pending = Some(node);
                }
                (Token::Semicolon, Some(node)) if node.name == b"include" => {
                    self.include(&node, &mut nodes)
                }
                (Token::Semicolon, Some(node)) => nodes.push(node),
                (Token::Semicolon, None) => {
                    self.problems.error(&place, Fault::new("unexpected \";\"", "remove it"))
                }
                (Token::Open, Some(node)) => nodes.push(self.nested(lexer, node)),
                (Token::Open, None) => {
                    self.problems.error(
                        &place,
                        Fault::new("unexpected \"{\"", "a block needs a name before it"),
                    );
                    self.nested(lexer, Node { place, ..Node::default() });
                }
                (Token::OpenQuote, _) => {
                    self.problems.error(
                        &place,
                        Fault::new("unexpected end of file inside quotes", "close them"),
                    );
                    return nodes;
                }
                (last @ (Token::Close | Token::End), unfinished) => {
                    if let Some(node) = unfinished {
                        let message =
                            format!("directive {} is not terminated by \";\"", quote(&node.name));
                        self.problems.error(&node.place, Fault::new(message, "add one"));
                        nodes.push(node);
                    }
                    match (last, opener) {
                        (Token::Close, None) => {
                            self.problems.error(
                                &place,
                                Fault::new("unexpected \"}\"", "remove it, or add its \"{\""),
                            );
                        }
                        (Token::End, Some(opener)) => {
                            let message = "unexpected end of file, expecting \"}\" for the block";
                            self.problems.error(opener, Fault::new(message, "close it"));
                            return nodes;
                        }
                        _ => return nodes,
                    }
                }
            }
            last_line = line;
        }
    }

    fn nested(&mut self, lexer: &mut Lexer, mut node: Node) -> Node {
        let too_deep = self.block_depth == MAX_BLOCK_DEPTH;
        if too_deep {
            let message = format!("blocks are nested more than {MAX_BLOCK_DEPTH} deep");
            self.problems.error(&node.place, Fault::new(message, "look for a missing \"}\""));
        }
        if too_deep || node.name.ends_with(b"_by_lua_block") {
            lexer.skip_foreign_block();
            node.block = Some(Vec::new());
        } else {
            self.block_depth += 1;
            node.block = Some(self.block(lexer, &node.place.file, Some(&node.place)));
            self.block_depth -= 1;
        }
        node
    }

    fn include(&mut self, node: &Node, nodes: &mut Vec<Node>) {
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
pub(crate) fn read_bounded(path: &Path) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    std::fs::File::open(path)?.take(MAX_BYTES as u64 + 1).read_to_end(&mut bytes)?;
    if bytes.len() > MAX_BYTES {
        return Err(io::Error::other(format!("larger than {} MiB", MAX_BYTES >> 20)));
    }
    Ok(bytes)
}
