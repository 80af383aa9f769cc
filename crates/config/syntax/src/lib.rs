//! From files to a tree of directives, with every `include` spliced in.
//!
//! ```text
//! bytes ─▶ encoding ─▶ lexer ─▶ parser (blocks, include) ─▶ Node
//! ```
//!
//! Nothing stops at a fault: one run reports every [`Problem`], each with its place and remedy.

mod encoding;
mod lexer;
mod parser;
mod place;
mod problem;
mod tree;

pub use encoding::decode;
pub use parser::{Parser, read_bounded};
pub use place::Place;
pub use problem::{Fault, Problem, Problems, Result, Severity, quote, suggest};
pub use tree::{Node, SourceFile};
