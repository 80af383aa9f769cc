use crate::Place;
use std::path::PathBuf;

/// A file that was read, in UTF-8 if it was saved in a wider encoding.
#[derive(Clone, Debug)]
pub struct SourceFile {
    pub path: PathBuf,
    pub bytes: Vec<u8>,
}

/// A directive as written, with its quotes and escapes undone.
#[derive(Debug, Default)]
pub struct Node {
    pub name: Vec<u8>,
    pub args: Vec<Vec<u8>>,
    pub block: Option<Vec<Node>>,
    pub place: Place,
    /// The arguments that begin a line: where a forgotten `;` may have hidden a directive.
    pub line_starts: Vec<usize>,
}

impl Node {
    pub fn children(&self) -> &[Node] {
        self.block.as_deref().unwrap_or_default()
    }

    /// Visits each node of a tree, parents first.
    pub fn walk<'a>(tree: &'a [Node], visit: &mut impl FnMut(&'a Node)) {
        for node in tree {
            visit(node);
            Self::walk(node.children(), visit);
        }
    }
}
