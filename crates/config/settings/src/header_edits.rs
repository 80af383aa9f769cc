//! `more_set_headers` and its kin.

use crate::{MediaTypes, Template};
use serde::{Deserialize, Serialize};

/// Each list has the lines of the outer blocks first.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct HeaderEdits {
    pub request: Vec<HeaderEdit>,
    pub response: Vec<HeaderEdit>,
}

/// One directive.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct HeaderEdit {
    /// Empty is any.
    pub statuses: Vec<u16>,
    /// Of the message's own `Content-Type`.
    pub types: Option<MediaTypes>,
    pub mode: EditMode,
    /// An empty value removes the field. Then a name may end in `*`.
    pub fields: Vec<(String, Template)>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum EditMode {
    #[default]
    Set,
    /// `-a`: fields of the same name stay.
    Append,
    /// `-r`: only a field that is there is set.
    Replace,
}
