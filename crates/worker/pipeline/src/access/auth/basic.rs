//! `auth_basic`.

use std::ffi::OsStr;
use std::io::ErrorKind;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use passwords::{Passwords, Refusal};
use request::{Action, Credentials, Request};
use variables::Variables;
use wire::Headers;

use super::verdict::Verdict;

pub async fn check(passwords: &Passwords, request: &Request) -> Result<Verdict, Action> {
    let Some((realm, file)) = request.location().auth.basic() else {
        return Ok(Verdict::Abstained);
    };
    let realm = request.rendered(realm);
    if realm.as_slice() == b"off" {
        return Ok(Verdict::Abstained);
    }
    let Some(credentials) = Credentials::of(&request.head().headers) else {
        tracing::info!(
            "no user/password was provided for basic authentication{}",
            request.context()
        );
        return Ok(challenge(&realm));
    };
    let Some(name) = request.rendered_path(file) else {
        tracing::error!(
            "a variable leads \"auth_basic_user_file\" out of its directory{}",
            request.context()
        );
        return Ok(Verdict::Forbidden);
    };
    let directory = request.config().main.file.parent().unwrap_or(Path::new(""));
    let path = directory.join(OsStr::from_bytes(&name));
    let (user, password) = (credentials.user(), credentials.password());
    let Err(refusal) = passwords.check(&path, user, password, request.client().gone()).await else {
        return Ok(Verdict::Granted);
    };
    let (user, path, context) =
        (user.escape_ascii(), path.as_os_str().as_bytes().escape_ascii(), request.context());
    match refusal {
        Refusal::UnknownUser => {
            tracing::error!("user \"{user}\" was not found in \"{path}\"{context}")
        }
        Refusal::Mismatch => tracing::error!("user \"{user}\": password mismatch{context}"),
        Refusal::Unusable(why) => tracing::error!("user \"{user}\" in \"{path}\": {why}{context}"),
        Refusal::Unreadable(error) => {
            tracing::error!("cannot read \"{path}\" ({error}){context}");
            let is_missing = error.kind() == ErrorKind::NotFound;
            return if is_missing { Ok(Verdict::Forbidden) } else { Err(Action::Status(500)) };
        }
        Refusal::Busy => {
            error_log::throttled!(Error, "too many passwords are waiting to be checked{context}");
            return Err(Action::Status(503));
        }
        Refusal::Abandoned => return Err(Action::Close(499)),
    }
    Ok(challenge(&realm))
}

fn challenge(realm: &[u8]) -> Verdict {
    let mut fields = Headers::new();
    fields.push_with("WWW-Authenticate", |out| {
        out.extend_from_slice(b"Basic realm=\"");
        for &byte in realm {
            out.extend(matches!(byte, b'"' | b'\\').then_some(b'\\'));
            out.push(byte);
        }
        out.push(b'"');
    });
    Verdict::Unauthorized(fields)
}
