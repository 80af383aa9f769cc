//! `auth_request` and `auth_request_set`.

use request::{Action, Completed, Entry, Purpose, Request, SubrequestRunner, Subrequests};
use settings::SetTarget;
use variables::Variables;
use wire::{Head, Headers, Scratch};

use super::verdict::Verdict;
use crate::rewrite;

pub async fn check(
    request: &mut Request,
    runner: &'static dyn SubrequestRunner,
) -> Result<Verdict, Action> {
    let settings = &request.location().auth;
    let Some(uri) = &settings.request else { return Ok(Verdict::Abstained) };
    let entry = Entry::Uri { uri: uri.as_slice().into(), args: Scratch::new() };
    let purpose = Purpose { authorizes: Some(request.route().method), ..Purpose::default() };
    let Completed { request: mut asked, response } =
        Subrequests::of(request, runner).run(entry, purpose).await;
    asked.record.sent.head = response.map_or_else(Head::new, |response| response.head);

    for (target, value) in &settings.request_sets {
        let value = asked.rendered(value);
        request.reroute().args_from_auth |= *target == SetTarget::Args;
        // A variable goes by way of the subrequest, where the next value may read it.
        let owner = if matches!(target, SetTarget::Slot(_)) { &mut asked } else { &mut *request };
        rewrite::set(owner, target, value);
    }
    request.values.adopt(&asked.values);

    let head = &asked.record.sent.head;
    match head.status {
        200..300 => Ok(Verdict::Granted),
        401 => {
            let mut fields = Headers::new();
            for value in head.headers.get_all("www-authenticate") {
                fields.push("WWW-Authenticate", value);
            }
            Ok(Verdict::Unauthorized(fields))
        }
        403 => Ok(Verdict::Forbidden),
        status => {
            tracing::error!("auth request unexpected status: {status}{}", request.context());
            Err(Action::Status(500))
        }
    }
}
