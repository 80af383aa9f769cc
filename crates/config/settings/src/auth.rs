//! Checks of who the client is, and of where its link came from.

use crate::{Pattern, ServerName, SetTarget, SlotId, Template, Variable};
use serde::{Deserialize, Serialize};
use std::time::Duration;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Auth {
    /// `auth_basic`. `None` is off.
    pub realm: Option<Template>,
    /// Relative to the directory of the configuration.
    pub user_file: Option<Template>,
    /// `auth_request`: a path. `None` is off.
    pub request: Option<Vec<u8>>,
    /// `auth_request_set`, in order.
    pub request_sets: Vec<(SetTarget, Template)>,
    /// `satisfy any`.
    pub satisfy_any: bool,
    pub delay: Duration,
}

impl Auth {
    /// The realm and the file. As in nginx, one without the other asks for no password.
    pub fn basic(&self) -> Option<(&Template, &Template)> {
        self.realm.as_ref().zip(self.user_file.as_ref())
    }

    pub fn is_on(&self) -> bool {
        self.basic().is_some() || self.request.is_some()
    }
}

/// What a location tells its origin about the client, and leaves out of its cache key.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Disclosure {
    /// Some `$ssl_client_*` variable.
    pub certificate: bool,
    /// The same for a certificate that failed its check, whose names anybody can give to another.
    pub unverified_certificate: bool,
    /// Something that may have been made of `Authorization` before an edit took that away.
    pub credential: bool,
    /// Variables that `auth_request_set` assigns.
    pub slots: Vec<SlotId>,
    /// `$args`, which it may have assigned too.
    pub args: bool,
    /// The answer to an `auth_request` is cached only if the request has one of these.
    pub proofs: Vec<Proof>,
}

/// A variable of a cache key, and what it copies from the client. Both must have a value.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Proof {
    pub in_key: Variable,
    pub source: Variable,
}

/// Either `secret` is set, or the other two may be.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct SecureLink {
    /// `secure_link`: the checksum, and after a comma the time of expiry.
    pub link: Option<Template>,
    /// `secure_link_md5`: what it is the checksum of.
    pub signed: Option<Template>,
    pub secret: Option<Vec<u8>>,
}

/// All the `valid_referers` of one block.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Referers {
    pub none: bool,
    pub blocked: bool,
    pub server_names: bool,
    /// Each with what the path must begin with. None is a pattern.
    pub hosts: Vec<(ServerName, Vec<u8>)>,
    /// For all that follows the scheme.
    pub patterns: Vec<Pattern>,
}
