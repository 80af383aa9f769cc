//! The settings while they are being made, with what the directives leave for one another.

mod added_fields;
mod auth_keys;
mod finish;
mod listeners;
mod logs;
mod misnamed;
mod origins;
mod privacy;
mod provenance;
mod scope;
mod stream;
mod tls;
mod user;
mod variables;

pub(crate) use added_fields::Inheritance;
pub(crate) use listeners::Listen;
pub(crate) use logs::plain_log;
pub(crate) use scope::Scope;
pub(crate) use user::look_up_user;

use crate::layout::{Layout, Options};
use error_log::{Destination, Level, Target};
use settings::*;
use std::collections::{BTreeSet, HashMap};
use std::path::PathBuf;
use syntax::Problems;

pub(crate) struct Draft<'a> {
    pub config: Config,
    pub problems: Problems,
    pub layout: &'a Layout,
    /// Variables that the configuration defines, by lower-case name.
    pub variables: HashMap<String, Variable>,
    pub misnamed: misnamed::MisnamedVariables,
    /// By lower-case name and, for an implicit one, port.
    pub upstreams: HashMap<(String, Option<u16>), UpstreamId>,
    /// The formats that may be named.
    pub log_formats: Vec<(String, LogFormatId)>,
    pub matches: Vec<(String, Vec<ResponseTest>)>,
    /// The names of `http`, set aside while `stream` is read.
    http_names: Option<stream::Names>,
    pub pems: HashMap<PathBuf, PemId>,
    pub log_files: HashMap<PathBuf, LogFileId>,
    pub log_buffers: HashMap<LogFileId, AccessLog>,
    pub listens: Vec<Listen>,
    /// Every header that a `*_cache_tags` names, wherever it stands.
    pub tag_headers: BTreeSet<String>,
    /// What the `ssl_*` directives ask for and rustls will not do. They share one warning.
    pub tls_gaps: Vec<(String, Place)>,
}

impl<'a> Draft<'a> {
    pub fn new(layout: &'a Layout, options: &Options, problems: Problems) -> Self {
        let built_in = layout.nginx.as_ref().map(|nginx| nginx.path("error-log-path").as_ref());
        let log = options.error_log.as_deref().or(built_in).filter(|path| *path != "stderr");
        let destination =
            log.map_or(Destination::Stderr, |path| Destination::File(layout.prefix.join(path)));
        let main = Main {
            prefix: layout.prefix.clone(),
            file: layout.file.clone(),
            pid: layout.pid.clone(),
            error_logs: vec![vec![Target { destination, level: Level::Error }]],
            ..Main::default()
        };
        Self {
            config: Config { main, ..Config::default() },
            problems,
            layout,
            variables: HashMap::new(),
            misnamed: Default::default(),
            upstreams: HashMap::new(),
            log_formats: Vec::new(),
            matches: Vec::new(),
            http_names: None,
            pems: HashMap::new(),
            log_files: HashMap::new(),
            log_buffers: HashMap::new(),
            listens: Vec::new(),
            tag_headers: BTreeSet::new(),
            tls_gaps: Vec::new(),
        }
    }

    /// Stores a finished block that acts as a location.
    pub fn add_location(&mut self, location: Location) -> LocationId {
        self.config.http.locations.push(location);
        LocationId(self.config.http.locations.len() - 1)
    }
}
