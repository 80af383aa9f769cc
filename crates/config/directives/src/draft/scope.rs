//! The state of one block while it is read.

use super::added_fields::AddedFields;
use crate::context::Context;
use settings::*;
use std::collections::{HashMap, HashSet};

#[derive(Default)]
pub(crate) struct Scope {
    pub context: Context,
    pub place: Place,
    pub location: Location,
    pub server: Server,
    pub upstream: Upstream,
    pub inherited: Inherited,
    /// The directives met in this block.
    pub seen: HashMap<&'static str, Place>,
    /// The exact (`true`) and prefix locations directly inside.
    pub paths: HashSet<(bool, Vec<u8>)>,
    /// What `proxy_redirect default` means for this block's `proxy_pass`.
    pub default_redirect: Option<Replacement>,
    pub access_log_off: bool,
    /// They wait for the location to get its id.
    pub health_checks: Vec<(UpstreamId, HealthCheck)>,
}

/// What is inherited as it was written, and only then turned into settings.
#[derive(Clone, Default)]
pub(crate) struct Inherited {
    /// `*_hide_header` and `*_pass_header`, each by [`Protocol`].
    pub hidden: [Vec<String>; Protocol::ALL.len()],
    pub passed: [Vec<String>; Protocol::ALL.len()],
    pub redirects_off: bool,
    pub add_headers: AddedFields,
    pub add_trailers: AddedFields,
    pub has_access_log: bool,
    /// Where each was written.
    pub ssl_ciphers: Place,
    pub ssl_ecdh_curve: Place,
    pub origin_ssl_ciphers: [Place; Protocol::ALL.len()],
    pub ssl_trusted_certificate: Option<(std::path::PathBuf, Place)>,
    pub source_charset: Option<(Vec<u8>, Place)>,
}

impl Scope {
    /// The scope of a block inside this one. It lacks whatever is not inherited.
    pub fn child(&mut self, context: Context, place: &Place) -> Self {
        // These two grow with the block, so they are set aside rather than copied.
        let script = std::mem::take(&mut self.location.script);
        let children = std::mem::take(&mut self.location.children);
        let location = Location {
            try_files: None,
            limit_except: None,
            handler: Handler::Files,
            auto_redirect: false,
            ..self.location.clone()
        };
        (self.location.script, self.location.children) = (script, children);
        let is_server = matches!(
            context,
            Context::Http | Context::Server | Context::Stream | Context::StreamServer
        );
        Self {
            context,
            place: place.clone(),
            location,
            server: if is_server { self.server.clone() } else { Server::default() },
            upstream: self.upstream.clone(),
            inherited: self.inherited.clone(),
            ..Self::default()
        }
    }

    pub fn gateway(&mut self, protocol: Protocol) -> &mut Gateway {
        self.location.gateway_mut(protocol)
    }
}
