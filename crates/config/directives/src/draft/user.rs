//! Whom the children run as.

use nix::unistd::{self, geteuid};
use settings::User;
use syntax::{Fault, Result, quote};

pub(super) fn default_user() -> Result<Option<User>> {
    geteuid().is_root().then(|| look_up_user("nobody", None)).transpose()
}

pub(crate) fn look_up_user(name: &str, group: Option<&str>) -> Result<User> {
    let missing = |what, name| {
        Fault::new(
            format!("there is no {what} {}", quote(name)),
            "create it, or name another with \"user\"",
        )
    };
    let find_group = |name| unistd::Group::from_name(name).ok().flatten().map(|group| group.gid);
    let user = unistd::User::from_name(name).ok().flatten().ok_or_else(|| missing("user", name))?;
    let gid = match group {
        Some(group) => find_group(group).ok_or_else(|| missing("group", group))?,
        None => find_group(name).unwrap_or(user.gid),
    };
    Ok(User { name: user.name, uid: user.uid.as_raw(), gid: gid.as_raw() })
}
