//! `--nginx`: standing in for the nginx that is installed.

use std::process::Command;

use directives::NginxBuild;

/// An ordinary user's `PATH` lacks the last two.
const PROGRAMS: [&str; 3] = ["nginx", "/usr/sbin/nginx", "/usr/local/nginx/sbin/nginx"];

pub fn installed_build() -> NginxBuild {
    let output = PROGRAMS.iter().find_map(|program| Command::new(program).arg("-V").output().ok());
    NginxBuild::parse(&String::from_utf8_lossy(&output.map(|it| it.stderr).unwrap_or_default()))
}

/// Debian's logrotate rule signals the process in the pid file only if it has this name.
pub fn take_its_name() {
    if let Err(error) = nix::sys::prctl::set_name(c"nginx") {
        crate::say(format_args!(
            "[warn] cannot take the process name \"nginx\" ({error}); have logrotate run \"cache-master --nginx reopen\""
        ));
    }
}
