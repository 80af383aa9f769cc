//! `try_files`.

use handlers::files::log_unless_absent;
use request::{Action, Request};
use settings::{Candidate, Fallback, RootKind, TryFiles};
use variables::{FilePath, Variables};
use wire::Scratch;

/// Makes the first candidate that exists the request's path, or returns the fallback.
pub async fn try_files(request: &mut Request, list: &'static TryFiles) -> Option<Action> {
    request.reroute().appends_uri_in = None;
    let root = match FilePath::root(request) {
        Ok(root) => root,
        Err(status) => return Some(Action::Status(status)),
    };
    for candidate in &list.candidates {
        let text = request.rendered(&candidate.path);
        let name = below_root(request, candidate, &text);
        let Some(path) = root.confined(name).await else { continue };
        match file_io::metadata(path.as_ref()).await {
            Ok(metadata) if metadata.is_dir() == candidate.directory => {
                adopt(request, candidate, name);
                return None;
            }
            Ok(_) => {}
            Err(error) => log_unless_absent(request, &path, &error),
        }
    }
    Some(match &list.fallback {
        Fallback::Status(status) => Action::Status(*status),
        Fallback::Uri(target) => Action::redirect(&request.rendered(target)),
    })
}

/// The start of the request's path that an `alias` stands for.
fn aliased_prefix(request: &Request) -> &[u8] {
    match request.location().files.root.kind {
        RootKind::Alias(length) => {
            request.route().uri.get(..length).unwrap_or(&request.route().uri)
        }
        RootKind::Root | RootKind::WholeAlias => b"",
    }
}

/// As in nginx, only a candidate with variables, such as `$uri`, is taken to include that prefix.
fn below_root<'a>(request: &Request, candidate: &Candidate, text: &'a [u8]) -> &'a [u8] {
    let has_variables = candidate.path.as_literal().is_none();
    text.strip_prefix(aliased_prefix(request)).filter(|_| has_variables).unwrap_or(text)
}

fn adopt(request: &mut Request, candidate: &Candidate, name: &[u8]) {
    if request.location().files.root.kind == RootKind::WholeAlias {
        if candidate.directory {
            return;
        }
        request.reroute().appends_uri_in = Some(request.route().location_id);
    }
    let mut uri = Scratch::from(aliased_prefix(request));
    uri.extend_from_slice(name);
    request.reroute().uri = uri;
}
