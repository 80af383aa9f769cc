//! Static files.

use crate::{Template, TypesId};
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct FileSettings {
    pub root: Root,
    /// Whether `$realpath_root` may be asked for, and so has to be looked up ahead.
    pub uses_real_root: bool,
    /// An entry that starts with `/` is a URI to redirect to.
    pub index: Vec<Template>,
    pub types: TypesId,
    pub default_type: String,
    pub etag: bool,
    pub log_not_found: bool,
    pub autoindex: Autoindex,
}

/// The listing of a directory that has no index file.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Autoindex {
    pub enabled: bool,
    pub format: ListingFormat,
    pub exact_size: bool,
    pub local_time: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum ListingFormat {
    #[default]
    Html,
    Xml,
    Json,
    Jsonp,
}

/// `root` or `alias`.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Root {
    /// Absolute, unless it starts with a variable: a relative result is under `Main::prefix`.
    /// A `root` has no trailing slash.
    pub path: Template,
    pub kind: RootKind,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum RootKind {
    /// The URI is appended.
    #[default]
    Root,
    /// The URI is appended without this many leading bytes.
    Alias(usize),
    /// `alias` in a regex location: the path is the whole file name.
    WholeAlias,
}

/// A `types` block: media types by lower-case extension.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Types(pub std::collections::HashMap<Vec<u8>, String>);

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct TryFiles {
    pub candidates: Vec<Candidate>,
    pub fallback: Fallback,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Candidate {
    /// Without the slash that asks for a directory.
    pub path: Template,
    pub directory: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Fallback {
    Status(u16),
    /// `/uri?args` or `@name`.
    Uri(Template),
}
