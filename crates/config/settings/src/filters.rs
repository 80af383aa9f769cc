//! What is done to a response on its way out.

use crate::{Pattern, Template};
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct ResponseSettings {
    pub add_headers: Vec<AddHeader>,
    pub add_trailers: Vec<AddHeader>,
    pub expires: ExpiresSetting,
    /// Whether `Server` and error pages show the version.
    pub server_tokens: bool,
    pub if_modified_since: IfModifiedSince,
    /// `None` is no limit of the user's, and zero turns ranges off.
    pub max_ranges: Option<usize>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct AddHeader {
    pub name: String,
    pub value: Template,
    /// Whatever the status.
    pub always: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum IfModifiedSince {
    Off,
    #[default]
    Exact,
    Before,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub enum ExpiresSetting {
    #[default]
    Off,
    Fixed(Expires),
    /// Rendered for each response, and read with [`Expires::parse`].
    Dynamic {
        value: Template,
        modified: bool,
    },
}

/// A value of `expires`. Times are in seconds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Expires {
    Off,
    Epoch,
    Max,
    /// From now.
    After(i64),
    /// From `Last-Modified`.
    AfterModified(i64),
    /// At this time of the local day.
    Daily(u32),
}

impl Expires {
    /// Reads the last argument of `expires`. `modified` says whether that word preceded it.
    pub fn parse(text: &[u8], modified: bool) -> Option<Self> {
        let seconds = |text| i64::try_from(crate::parse_time(text)?.as_secs()).ok();
        let relative = if modified { Self::AfterModified } else { Self::After };
        match text {
            b"off" if !modified => Some(Self::Off),
            b"epoch" if !modified => Some(Self::Epoch),
            b"max" if !modified => Some(Self::Max),
            [b'@', time @ ..] if !modified => {
                u32::try_from(seconds(time)?).ok().filter(|time| *time <= 86_400).map(Self::Daily)
            }
            [b'-', time @ ..] => Some(relative(-seconds(time)?)),
            [b'+', time @ ..] | time => Some(relative(seconds(time)?)),
        }
    }
}

/// The media types that a filter applies to.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct MediaTypes {
    /// `*`.
    pub any: bool,
    pub listed: Vec<String>,
}

impl MediaTypes {
    /// Takes a whole `Content-Type` value, and ignores its parameters and letter case.
    pub fn contains(&self, content_type: &[u8]) -> bool {
        let bare = content_type.split(|&byte| byte == b';').next().unwrap_or_default().trim_ascii();
        self.any || self.listed.iter().any(|listed| listed.as_bytes().eq_ignore_ascii_case(bare))
    }
}

/// Labelling only: nothing is recoded.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Charset {
    pub name: Option<Template>,
    pub types: MediaTypes,
    /// `override_charset`, which would take recoding: a response in another charset is only logged.
    pub override_origin: bool,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct SubFilter {
    pub rules: Vec<Substitution>,
    pub once: bool,
    pub last_modified: bool,
    pub types: MediaTypes,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Substitution {
    /// Matched in any letter case.
    pub search: Template,
    pub replacement: Template,
}

/// `subs_filter`. Each rule works on the output of the one before.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct SubsFilter {
    pub rules: Vec<SubsRule>,
    pub types: MediaTypes,
    pub bypass: Vec<Template>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct SubsRule {
    pub search: Search,
    pub caseless: bool,
    pub once: bool,
    /// The replacement, as the texts before, between and after its `groups`.
    pub texts: Vec<Template>,
    pub groups: Vec<usize>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Search {
    Text(Template),
    Pattern(Pattern),
}
