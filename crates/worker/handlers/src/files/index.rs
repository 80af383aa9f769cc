//! `index`.

use std::io::ErrorKind;

use wire::Scratch;

use super::path::{FilePath, climbs};
use super::status_of;
use crate::action::Action;
use crate::request::Request;

/// Redirects to the first index file that exists, since another location may handle it.
pub async fn find(request: &Request, directory: &FilePath) -> Result<Action, u16> {
    let redirect = |uri| Ok(Action::Redirect { uri, args: request.args.clone() });
    for name in &request.location.files.index {
        let name = request.rendered(name);
        if name.starts_with(b"/") {
            return redirect(name);
        }
        if climbs(&name) {
            continue;
        }
        let path = directory.join(&name);
        match file_io::metadata(path.as_ref()).await {
            Ok(_) => {
                let mut uri = Scratch::from(request.uri.as_slice());
                uri.extend_from_slice(&name);
                return redirect(uri);
            }
            Err(error) if error.kind() == ErrorKind::NotFound => {}
            Err(error) => return Err(status_of(request, &path, &error)),
        }
    }
    file_io::metadata(directory.as_ref())
        .await
        .map_err(|error| status_of(request, directory, &error))?;
    tracing::error!("directory index of \"{directory}\" is forbidden{}", request.context());
    Err(403)
}
