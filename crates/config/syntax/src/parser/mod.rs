//! Directives and their blocks. After a fault it carries on from the next token that makes sense.

mod include;

pub use include::read_bounded;

use crate::lexer::{Lexer, Token};
use crate::problem::{Fault, Problems, Result, quote};
use crate::{Node, Place, SourceFile, decode};
use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::sync::Arc;

const MAX_BLOCK_DEPTH: usize = 32;

pub struct Parser<'a> {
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
}
