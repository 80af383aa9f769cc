use std::ffi::CString;

use anyhow::{Context, Result};
use nix::unistd::{Gid, Uid, geteuid, initgroups, setgid, setuid};

/// Gives up root for the configuration's `user`. Does nothing in a process that is not root.
pub(crate) fn become_user(user: Option<&settings::User>) -> Result<()> {
    let Some(user) = user.filter(|_| geteuid().is_root()) else { return Ok(()) };
    let (uid, gid) = (Uid::from_raw(user.uid), Gid::from_raw(user.gid));
    setgid(gid).with_context(|| format!("setgid({gid}) failed"))?;
    if !uid.is_root() {
        initgroups(&CString::new(user.name.as_str())?, gid)
            .with_context(|| format!("initgroups({}, {gid}) failed", user.name))?;
    }
    setuid(uid).with_context(|| format!("setuid({uid}) failed"))
}
