//! From a request's path to a file's, which the request cannot lead out of its root.

use std::ffi::OsStr;
use std::fmt;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use request::Request;
use settings::{RootKind, Variable};
use wire::{Scratch, uri};

use crate::template::Variables;

#[derive(Clone)]
pub struct FilePath(Scratch);

impl FilePath {
    /// The `root` or `alias` in force. Here and below, an error is the status to answer with.
    pub fn root(request: &Request) -> Result<Self, u16> {
        let path = request.rendered_path(&request.location().files.root.path);
        let path = path.ok_or_else(|| refuse(request))?;
        if path.starts_with(b"/") {
            return Ok(Self(path));
        }
        Ok(Self(request.config().main.prefix.as_os_str().as_bytes().into()).join(&path))
    }

    /// The file that the request's path names.
    pub async fn of_uri(request: &Request) -> Result<Self, u16> {
        Self::root(request)?.confined(below_root(request)?).await.ok_or_else(|| refuse(request))
    }

    /// This root followed by `rest`, unless that leads out of it.
    pub async fn confined(&self, rest: &[u8]) -> Option<Self> {
        // `/srv/www` followed by `-private/key` would be in the directory next door.
        let extends_name =
            !self.0.ends_with(b"/") && rest.first().is_some_and(|&byte| byte != b'/');
        if climbs(rest)
            || (extends_name
                && file_io::metadata(self.as_ref()).await.is_ok_and(|root| root.is_dir()))
        {
            return None;
        }
        Some(self.followed_by(rest))
    }

    pub fn followed_by(&self, text: &[u8]) -> Self {
        let mut path = self.clone();
        path.0.extend_from_slice(text);
        path
    }

    pub fn join(&self, name: &[u8]) -> Self {
        let mut path = self.followed_by(if self.0.ends_with(b"/") { b"" } else { b"/" });
        path.0.extend_from_slice(name);
        path
    }
}

/// Whether `name` has a `..` segment or a NUL.
pub fn climbs(name: &[u8]) -> bool {
    !name.is_empty() && uri::is_unsafe(name)
}

/// The part of the request's path that follows the root.
fn below_root(request: &Request) -> Result<&[u8], u16> {
    match request.location().files.root.kind {
        RootKind::Root => Ok(&request.route().uri),
        _ if !request.route().location_matches_uri => {
            let name = request.location().selector.text().escape_ascii();
            let context = request.context();
            tracing::error!(
                "\"alias\" cannot be used in location \"{name}\" where URI was rewritten{context}"
            );
            Err(500)
        }
        RootKind::Alias(length) => Ok(request.route().uri.get(length..).unwrap_or_default()),
        RootKind::WholeAlias
            if request.route().appends_uri_in == Some(request.route().location_id) =>
        {
            Ok(&request.route().uri)
        }
        RootKind::WholeAlias => Ok(b""),
    }
}

fn refuse(request: &Request) -> u16 {
    tracing::error!(
        "the path \"{}\" leads out of its root{}",
        request.route().uri.escape_ascii(),
        request.context()
    );
    404
}

/// `$document_root` and `$request_filename`. A path that would climb has no value.
pub(crate) fn variable(request: &Request, variable: &Variable, out: &mut Vec<u8>) -> bool {
    let Ok(root) = FilePath::root(request) else { return false };
    let value = match variable {
        Variable::RequestFilename => {
            below_root(request).ok().filter(|rest| !climbs(rest)).map(|rest| root.followed_by(rest))
        }
        _ => Some(root),
    };
    value.map(|path| out.extend_from_slice(&path.0)).is_some()
}

impl AsRef<Path> for FilePath {
    fn as_ref(&self) -> &Path {
        Path::new(OsStr::from_bytes(&self.0))
    }
}

impl fmt::Display for FilePath {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.as_ref().display().fmt(f)
    }
}
