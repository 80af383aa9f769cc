//! Blocks such as `map`, whose lines are data and not directives.

use super::Call;
use syntax::{Fault, Node, Result, quote};

/// Reads each line of a block that holds data and not directives.
pub(crate) fn each_line(c: &mut Call, mut read: impl FnMut(&mut Call, &Node) -> Result) {
    c.draft.report_misnamed(c.node, &c.node.place);
    for node in c.node.children() {
        let result = match node.block {
            Some(_) => Err(Fault::new("unexpected \"{\"", "put a key that has one in quotes")),
            None => read(c, node),
        };
        c.draft.report_misnamed(c.node, &node.place);
        if let Err(fault) = result {
            c.draft.problems.error(&node.place, fault);
        }
    }
}

pub(crate) fn value_of(line: &Node) -> Result<&[u8]> {
    match line.args.as_slice() {
        [value] => Ok(value),
        _ => Err(Fault::new(
            format!("invalid number of values for {}", quote(&line.name)),
            "a line is a key, one value and \";\"",
        )),
    }
}
