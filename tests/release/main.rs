//! This version against the programs of the last release: what those stored, and `upgrade` from them.

mod purging;
mod stored;
#[allow(dead_code, reason = "the tests of processes use the rest")]
#[path = "../processes/support.rs"]
mod support;
mod upgrade;

use std::path::PathBuf;

use tempfile::TempDir;
use testbed::{Proxy, Setup, program, wait_until};

use support::{PROGRAMS, install};

/// The loader looks at one file, so what the zone lists is what it was given.
const STALLED_LOADER: &str = "loader_files=1 loader_sleep=1h";

/// A server that runs the released programs, from a directory in which they can be replaced.
struct Server {
    proxy: Proxy,
    installed: TempDir,
}

impl Server {
    fn start(setup: Setup) -> Server {
        let released = std::env::var_os("RELEASED_PROGRAMS").map(PathBuf::from);
        let released = released.expect("RELEASED_PROGRAMS, which `make test-release` sets");
        let installed = support::installation();
        PROGRAMS.iter().for_each(|name| install(&installed, name, &released.join(name)));
        Server { proxy: setup.programs(installed.path()).start(), installed }
    }

    /// Installs this version, as a package manager would. Commands then run it; the server does not.
    fn install_this_version(&self) {
        PROGRAMS.iter().for_each(|name| install(&self.installed, name, &program(name)));
    }

    fn upgrade(&self) {
        self.install_this_version();
        self.run(&["upgrade"]).success();
    }

    fn wait_for_old_processes(&self) {
        wait_until("the old master to exit", || self.pids_of("cache-master") == [self.pid()]);
    }

    #[track_caller]
    fn expect(&self, status: &str, targets: impl IntoIterator<Item = impl AsRef<str>>) {
        for target in targets {
            assert_eq!(self.get(target.as_ref()).cache_status(), status, "{}", target.as_ref());
        }
    }
}

impl std::ops::Deref for Server {
    type Target = Proxy;

    fn deref(&self) -> &Proxy {
        &self.proxy
    }
}

fn pages(numbers: impl IntoIterator<Item = usize>) -> Vec<String> {
    numbers.into_iter().map(|number| format!("/page/{number}")).collect()
}
