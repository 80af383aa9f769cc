//! From a request to the answer that is of use to it, which may take more than one exchange.

use request::Request;
use settings::Pass;
use upstream::Failure;

use super::fetch::fetch;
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
        let reply = match follow::is_on(request, pass) {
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
