//! The servers that are compared, and what they use.

use std::collections::BTreeMap;
use std::fs::{self, File, Permissions};
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;

use clap::ValueEnum;
use nix::sys::statvfs::{FsFlags, statvfs};
use nix::unistd::Pid;
use tempfile::TempDir;
use testbed::process::{self, Group};
use testbed::{Client, Proxy, Setup, in_parallel, wait_until};

/// Enough to keep a disk busy.
const READERS: usize = 16;

const VARNISH: &str = "vcl 4.1; backend origin { .host = \"%ORIGIN%\"; } %VCL%\n";
const HAPROXY: &str = "\
global
    nbthread 1
    maxconn 4000
cache objects
    total-max-size %MEBIBYTES%
    max-object-size 2000000
    max-age 86400
listen site
    mode http
    bind %LISTEN%
    timeout connect 30s
    timeout client 300s
    timeout server 30s
    http-reuse always
    http-request cache-use objects
    http-response cache-store objects
    server origin %ORIGIN%
";

const CADDY: &str = "\
{
    admin off
    auto_https off
    ocsp_stapling off
}
https://localhost:%PORT% {
    bind 127.0.0.1
    tls %DIR%/tls.pem %DIR%/tls.pem
    root * %DIR%/files
    file_server
}
";

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Peer {
    CacheMaster,
    Nginx,
    /// With open_file_cache and tcp_nopush
    NginxTuned,
    Varnish,
    Haproxy,
    /// Serves files over HTTP/3
    Caddy,
    /// ngtcp2's example server, which does the same
    Ngtcp2,
    /// An epoll loop that answers from memory: the limit, not a rival
    BareLoop,
}

impl Peer {
    pub fn name(self) -> &'static str {
        match self {
            Self::CacheMaster => "cache-master",
            Self::Nginx => "nginx",
            Self::NginxTuned => "nginx tuned",
            Self::Varnish => "Varnish",
            Self::Haproxy => "HAProxy",
            Self::Caddy => "Caddy",
            Self::Ngtcp2 => "ngtcp2",
            Self::BareLoop => "bare loop",
        }
    }

    pub fn is_rival(self) -> bool {
        !matches!(self, Self::CacheMaster | Self::BareLoop)
    }
}

pub struct Server {
    pub peer: Peer,
    /// The processes and working directory of a server that the prefix cannot start itself.
    foreign: Option<(Group, TempDir)>,
    pub proxy: Proxy,
}

impl Server {
    pub fn start(peer: Peer, setup: Setup, core: usize) -> Self {
        let proxy = setup.prepare();
        let mut foreign = None;
        match peer {
            Peer::CacheMaster => {
                proxy.start();
                proxy.wait_until_warm();
            }
            Peer::Nginx | Peer::NginxTuned => proxy.start_nginx(),
            Peer::Varnish | Peer::Haproxy | Peer::Caddy | Peer::Ngtcp2 | Peer::BareLoop => {
                foreign = Some(start_foreign(peer, &proxy, core))
            }
        }
        wait_until(&format!("{} to listen", peer.name()), || {
            // That one has no TCP port, and its clients repeat their first packet.
            peer == Peer::Ngtcp2 || Client::try_connect(proxy.port()).is_ok()
        });
        Self { peer, foreign, proxy }
    }

    /// nginx, already started in `proxy`.
    pub fn of_nginx(proxy: Proxy) -> Self {
        Self { peer: Peer::Nginx, foreign: None, proxy }
    }

    pub fn pids(&self) -> Vec<u32> {
        self.foreign.as_ref().map_or_else(|| self.proxy.pids(), |(group, _)| group.pids())
    }

    /// Runs `job`, and returns the CPU time that all the server's processes and threads used meanwhile.
    pub fn cpu_during<T>(&self, job: impl FnOnce() -> T) -> (T, Duration) {
        let before = self.cpu_times();
        let result = job();
        let used = |(pid, after): (u32, Duration)| {
            after.saturating_sub(before.get(&pid).copied().unwrap_or_default())
        };
        (result, self.cpu_times().into_iter().map(used).sum())
    }

    /// Bytes in memory over all processes, with shared pages counted once. The page cache is not in it.
    pub fn memory(&self) -> u64 {
        self.total("smaps_rollup", "Pss:") * 1024
    }

    /// Bytes that had to come from the device.
    pub fn disk_reads(&self) -> u64 {
        self.total("io", "read_bytes:")
    }

    /// Bytes read from files, whether or not the kernel had them in memory.
    pub fn file_reads(&self) -> u64 {
        self.total("io", "rchar:")
    }

    /// Reads every cache file. Some hosts drop the pages that lay idle while another server was measured.
    pub fn bring_files_into_memory(&self) {
        let files = self.proxy.cache_files();
        in_parallel(READERS, |reader| {
            files.iter().skip(reader).step_by(READERS).for_each(|path| drop(fs::read(path)));
        });
    }

    /// Bytes that the cache files take on the disk.
    pub fn stored(&self) -> u64 {
        let files = self.proxy.cache_files();
        files.iter().filter_map(|path| path.metadata().ok()).map(|it| it.blocks() * 512).sum()
    }

    /// The worker processes of the product or nginx.
    pub fn workers(&self) -> Vec<u32> {
        let is_worker = |&pid: &u32| {
            process::name(pid) == "cache-worker" || process::title(pid).contains("worker process")
        };
        self.pids().into_iter().filter(is_worker).collect()
    }

    fn cpu_times(&self) -> BTreeMap<u32, Duration> {
        let time = |pid: u32| {
            nix::time::clock_getcpuclockid(Pid::from_raw(pid as i32)).and_then(|clock| clock.now())
        };
        self.pids().into_iter().filter_map(|pid| Some((pid, time(pid).ok()?.into()))).collect()
    }

    fn total(&self, file: &str, label: &str) -> u64 {
        let read = |pid| {
            let text = fs::read_to_string(format!("/proc/{pid}/{file}")).ok()?;
            text.lines()
                .find_map(|line| line.strip_prefix(label))?
                .split_whitespace()
                .next()?
                .parse::<u64>()
                .ok()
        };
        self.pids().into_iter().filter_map(read).sum()
    }
}

fn start_foreign(peer: Peer, proxy: &Proxy, core: usize) -> (Group, TempDir) {
    // Varnish wants its log in memory, and loads code from the same directory.
    let in_memory = statvfs("/dev/shm").is_ok_and(|system| {
        !system.flags().contains(FsFlags::ST_NOEXEC)
            && system.blocks_available() * system.block_size() > 256 << 20
    });
    let directory =
        tempfile::tempdir_in(if in_memory { Path::new("/dev/shm") } else { proxy.prefix() })
            .unwrap();
    fs::set_permissions(&directory, Permissions::from_mode(0o755)).unwrap();

    let mut command = Command::new("taskset");
    command.args(["-c", &core.to_string()]);
    let configure = |text| {
        let path = directory.path().join("configuration");
        fs::write(&path, proxy.expand(text)).map(|()| path).unwrap()
    };
    if peer == Peer::Varnish {
        let arguments = proxy.expand("-F -a %LISTEN% -s malloc,%MEBIBYTES%m -T none -n");
        command.arg(installed("varnishd")).args(arguments.split(' ')).arg(directory.path());
        command.arg("-f").arg(configure(VARNISH));
    } else if peer == Peer::Haproxy {
        command.arg(installed("haproxy")).args(["-db", "-f"]).arg(configure(HAPROXY));
    } else if peer == Peer::Caddy {
        command.args(["caddy", "run", "--adapter", "caddyfile", "--config"]).arg(configure(CADDY));
        command.envs(["XDG_CONFIG_HOME", "XDG_DATA_HOME"].map(|name| (name, directory.path())));
    } else if peer == Peer::Ngtcp2 {
        fs::create_dir(proxy.path("files")).unwrap();
        let arguments = proxy.expand("-q -d files 127.0.0.1 %PORT% tls.pem tls.pem");
        command.arg(installed("gtlsserver")).args(arguments.split(' ')).current_dir(proxy.prefix());
    } else {
        command
            .arg(std::env::current_exe().unwrap())
            .args(["--bare-loop", &proxy.port().to_string()]);
    }
    let (group, log) = (Group::default(), File::create(proxy.path("error.log")).unwrap());
    let mut child = group.spawn(command.stdout(log.try_clone().unwrap()).stderr(log));
    std::thread::spawn(move || child.wait());
    (group, directory)
}

/// Debian keeps daemons in /usr/sbin, which is not on every user's path.
pub fn installed(program: &str) -> PathBuf {
    Some(Path::new("/usr/sbin").join(program))
        .filter(|path| path.exists())
        .unwrap_or_else(|| program.into())
}
