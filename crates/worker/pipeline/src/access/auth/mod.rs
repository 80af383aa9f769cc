//! `auth_basic` and `auth_request`, weighed against `allow` and `deny` as `satisfy` says.

mod basic;
mod subrequest;
mod verdict;

use passwords::Passwords;
use request::{Action, Request, SubrequestRunner};
use settings::Location;
use wire::Headers;

use self::verdict::Verdict;
use super::allow_deny::forbid;
use super::check::{AccessCheck, Decision};

#[derive(Default)]
pub struct Auth(Passwords);

#[derive(Clone, Copy)]
enum Step {
    Basic,
    Subrequest,
}

impl AccessCheck for Auth {
    fn is_used_in(&self, location: &Location) -> bool {
        location.auth.is_on()
    }

    fn check<'a>(
        &'a self,
        request: &'a mut Request,
        runner: &'static dyn SubrequestRunner,
    ) -> Decision<'a> {
        let location = request.location();
        match (location.access.verdict(request.route().remote.ip()), location.auth.satisfy_any) {
            (Some(true), true) => Decision::Pass,
            (Some(false), false) => Decision::Refuse(forbid(request)),
            (by_rules, _) => {
                Decision::Wait(Box::pin(self.ask(request, runner, by_rules == Some(false))))
            }
        }
    }
}

impl Auth {
    async fn ask(
        &self,
        request: &mut Request,
        runner: &'static dyn SubrequestRunner,
        mut is_forbidden: bool,
    ) -> Result<(), Action> {
        let any = request.location().auth.satisfy_any;
        let mut challenges = None::<Headers>;
        for step in [Step::Basic, Step::Subrequest] {
            let verdict = match step {
                Step::Basic => basic::check(&self.0, request).await?,
                Step::Subrequest => subrequest::check(request, runner).await?,
            };
            match verdict {
                Verdict::Granted if any => return Ok(()),
                Verdict::Granted | Verdict::Abstained => continue,
                Verdict::Forbidden if !any => return Err(Action::Status(403)),
                Verdict::Forbidden => is_forbidden = true,
                Verdict::Unauthorized(fields) => challenges.get_or_insert_default().append(&fields),
            }
            if !any {
                break;
            }
        }
        // A 401 wins over a 403, since the client can do something about it.
        match challenges {
            Some(fields) => Err(challenge(request, &fields).await),
            None if is_forbidden => Err(forbid(request)),
            None => Ok(()),
        }
    }
}

async fn challenge(request: &mut Request, fields: &Headers) -> Action {
    let delay = request.location().auth.delay;
    if !delay.is_zero() {
        tracing::info!("delaying unauthorized request{}", request.context());
        if tokio::time::timeout(delay, request.client().gone()).await.is_ok() {
            return Action::Close(499);
        }
    }
    // An error page behind the same check would repeat them.
    request.options.carried.remove("www-authenticate");
    request.options.carried.append(fields);
    Action::Status(401)
}
