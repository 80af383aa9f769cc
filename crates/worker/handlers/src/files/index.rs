//! `index`.

use std::io::ErrorKind;

use request::{Action, Request};
use variables::{FilePath, Variables, climbs};
use wire::{Method, Scratch};

use super::failure::status_of;
use super::listing;

/// Redirects to the first index file that exists, since another location may handle it.
pub async fn find(request: &Request, directory: &FilePath) -> Result<Action, u16> {
    let redirect =
        |uri| Ok(Action::Redirect { uri, args: request.route().args.clone(), as_get: false });
    for name in &request.location().files.index {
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
                let mut uri = Scratch::from(request.route().uri.as_slice());
                uri.extend_from_slice(&name);
                return redirect(uri);
            }
            Err(error) if error.kind() == ErrorKind::NotFound => {}
            Err(error) => return Err(status_of(request, &path, &error)),
        }
    }
    if request.location().files.autoindex.enabled && request.route().method != Method::Post {
        return Box::pin(listing::serve(request, directory)).await.map(Action::Respond);
    }
    file_io::metadata(directory.as_ref())
        .await
        .map_err(|error| status_of(request, directory, &error))?;
    tracing::error!("directory index of \"{directory}\" is forbidden{}", request.context());
    Err(403)
}
