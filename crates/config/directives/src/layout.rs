//! Where things are when the configuration does not say.
//!
//! An installed configuration (one under `/etc`, with no `-p`) uses the system's directories. Any
//! other keeps everything under its prefix, so that it needs no root and no set-up.

use crate::nginx_build::NginxBuild;
use std::path::{Path, PathBuf};

const INSTALLED_FILE: &str = "/etc/cache-master/cache-master.conf";
/// Tried in turn under a prefix.
const FILES: [&str; 4] =
    ["cache-master.conf", "conf/cache-master.conf", "nginx.conf", "conf/nginx.conf"];

/// What the command line says about the configuration.
#[derive(Clone, Debug, Default)]
pub struct Options {
    /// `-p`. Without it, the directory of a file that is not under `/etc`.
    pub prefix: Option<PathBuf>,
    /// `-c`, relative to `-p` if that is given.
    pub file: Option<PathBuf>,
    /// `-g`.
    pub globals: Option<String>,
    /// `-e`: the error log of a configuration that names none.
    pub error_log: Option<PathBuf>,
    /// `--nginx`: the defaults are those of this nginx.
    pub nginx: Option<NginxBuild>,
}

pub(crate) struct Layout {
    pub file: PathBuf,
    pub prefix: PathBuf,
    pub pid: PathBuf,
    pub access_log: PathBuf,
    pub nginx: Option<NginxBuild>,
}

impl Layout {
    pub fn new(options: &Options) -> Self {
        let prefix = options.prefix.as_deref().map(absolute);
        if let Some(nginx) = &options.nginx {
            let prefix = prefix.unwrap_or_else(|| absolute(nginx.path("prefix").as_ref()));
            return Self {
                file: prefix
                    .join(options.file.as_deref().unwrap_or(nginx.path("conf-path").as_ref())),
                pid: prefix.join(nginx.path("pid-path")),
                access_log: prefix.join(nginx.path("http-log-path")),
                prefix,
                nginx: Some(nginx.clone()),
            };
        }
        let file = match (&options.file, &prefix) {
            (Some(file), Some(prefix)) => prefix.join(file),
            (Some(file), None) => absolute(file),
            (None, Some(prefix)) => prefix
                .join(FILES.iter().find(|file| prefix.join(file).exists()).unwrap_or(&FILES[0])),
            (None, None) => INSTALLED_FILE.into(),
        };
        if prefix.is_none() && file.starts_with("/etc") {
            return Self {
                file,
                prefix: "/var/cache/cache-master".into(),
                pid: "/run/cache-master/master.pid".into(),
                access_log: "/var/log/cache-master/access.log".into(),
                nginx: None,
            };
        }
        let prefix = prefix.unwrap_or_else(|| directory_of(&file).into());
        let logs = Some(prefix.join("logs")).filter(|logs| logs.is_dir()).unwrap_or(prefix.clone());
        Self {
            file,
            prefix,
            pid: logs.join("cache-master.pid"),
            access_log: logs.join("access.log"),
            nginx: None,
        }
    }

    /// What `include` and certificate paths are relative to.
    pub fn directory(&self) -> &Path {
        directory_of(&self.file)
    }
}

fn directory_of(file: &Path) -> &Path {
    file.parent().unwrap_or(file)
}

fn absolute(path: &Path) -> PathBuf {
    std::path::absolute(path).as_deref().unwrap_or(path).components().collect()
}
