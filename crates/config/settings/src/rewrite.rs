//! The directives that run in order: `set`, `if`, `return`, `rewrite` and `break`.

use crate::{LocationId, Pattern, SlotId, Template, Variable};
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Op {
    Set {
        target: SetTarget,
        value: Template,
    },
    /// When the condition holds, `location` (absent at a server's level) takes over, and `then`
    /// runs. Either way the script goes on after it. `then` holds no `If`.
    If {
        condition: Condition,
        then: Vec<Op>,
        location: Option<LocationId>,
    },
    /// `text` is the `Location` for 301, 302, 303, 307 and 308, and else the body.
    Return {
        status: u16,
        text: Option<Template>,
    },
    Rewrite(Rewrite),
    Break,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum SetTarget {
    Slot(SlotId),
    Args,
    LimitRate,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Condition {
    pub test: Test,
    pub negated: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Test {
    /// See [`is_true`](crate::is_true).
    True(Variable),
    Equals(Variable, Template),
    Matches(Variable, Pattern),
    File(FileTest, Template),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum FileTest {
    /// `-f`
    IsFile,
    /// `-d`
    IsDirectory,
    /// `-e`
    Exists,
    /// `-x`
    IsExecutable,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Rewrite {
    pub pattern: Pattern,
    /// The replacement up to its first `?`.
    pub uri: Template,
    /// The replacement after that `?`, without a last `?`.
    pub args: Option<Template>,
    /// Whether the request's arguments are appended. A replacement that ends in `?` drops them.
    pub keep_args: bool,
    pub flag: RewriteFlag,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum RewriteFlag {
    /// No flag: the script goes on, and the location is looked up again after it.
    Continue,
    Last,
    Break,
    /// 301 or 302. A replacement that starts with `http://`, `https://` or `$scheme` implies 302.
    Redirect(u16),
}
