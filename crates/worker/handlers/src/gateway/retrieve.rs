//! From a request to the answer that is of use to it, which may take more than one exchange.

use request::Request;
use settings::Pass;
use upstream::Failure;

use super::fetch::fetch;
use super::hop::Hop;
use super::message::{FetchOptions, Reply};
use super::origins::Origins;
use super::{follow, rewriting};

pub async fn retrieve(
    origins: &Origins,
    request: &mut Request,
    pass: &'static Pass,
    mut options: FetchOptions<'_>,
) -> Result<Reply, Failure> {
    loop {
        let reply = match follow::follows(request, pass) {
            true => Box::pin(follow::follow(origins, request, pass, options)).await?,
            false => fetch(origins, request, pass, options).await?,
        };
        let was_ranged = reply.head.status == 206 && !options.withholds(b"range");
        if !(was_ranged && rewriting::needs_whole(request, &reply.head)) {
            return Ok(reply);
        }
        options.unranged = true;
    }
}

/// As [`retrieve`], for the rest of a body that began at `source`.
///
/// It starts at the origin, as a signed URL may have expired. But a validator tells only the versions
/// of one file apart, so if the redirects now end at another path, the earlier one is asked.
pub async fn retrieve_rest(
    origins: &Origins,
    request: &mut Request,
    pass: &'static Pass,
    options: FetchOptions<'_>,
    source: Option<&Hop>,
) -> Result<Reply, Failure> {
    let afresh = retrieve(origins, request, pass, options).await;
    let now = afresh.as_ref().ok().and_then(|reply| reply.source.as_deref());
    if now.map(Hop::path) == source.map(Hop::path) {
        return afresh;
    }
    let earlier = fetch(origins, request, pass, FetchOptions { hop: source, ..options }).await?;
    // Some signatures are part of the path.
    let has_expired = matches!(earlier.head.status, 401 | 403 | 410);
    if has_expired { afresh } else { Ok(earlier) }
}
