//! `$realpath_root`. A variable cannot wait for the disk, so the pipeline looks it up beforehand.

use std::io;
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;
use std::rc::Rc;

use error_log::OsError;
use request::{RealRoot, Request};

use crate::file_path::FilePath;

/// Resolves the root in force, for a location that uses the variable.
#[inline]
pub async fn prepare_real_root(request: &mut Request) {
    if request.location().files.uses_real_root {
        Box::pin(resolve(request)).await;
    }
}

async fn resolve(request: &mut Request) {
    let Ok(root) = FilePath::root(request) else { return };
    if prepared(request, &root).is_none() {
        let root = root.as_ref().to_owned();
        let real = file_io::real_path(&root).await;
        request.values.real_root = Some(Rc::new(RealRoot { root, real }));
    }
}

fn prepared<'a>(request: &'a Request, root: &FilePath) -> Option<&'a io::Result<PathBuf>> {
    let known = request.values.real_root.as_ref()?;
    (known.root == root.as_ref()).then_some(&known.real)
}

pub(crate) fn push(request: &Request, out: &mut Vec<u8>) -> bool {
    let Ok(root) = FilePath::root(request) else { return false };
    let late;
    let real = match prepared(request, &root) {
        Some(real) => real,
        // The root has changed since, or the request was refused before it got that far.
        None => {
            late = file_io::try_real_path(root.as_ref())
                .unwrap_or_else(|| Err(io::ErrorKind::WouldBlock.into()));
            &late
        }
    };
    match real {
        Ok(real) => out.extend_from_slice(real.as_os_str().as_bytes()),
        Err(error) => {
            let (error, context) = (OsError(error), request.context());
            error_log::crit!("realpath() \"{root}\" failed ({error}){context}");
        }
    }
    real.is_ok()
}
