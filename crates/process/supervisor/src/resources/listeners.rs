//! Listening sockets. One that the next configuration also names is kept, so its queue is too.

use std::fs;
use std::io;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::os::unix::fs::FileTypeExt;
use std::path::Path;
use std::rc::Rc;
use std::time::Duration;

use anyhow::{Context, Result, anyhow};
use error_log::OsError;
use settings::{Address, Config, Main};
use socket2::{Protocol, SockAddr, Socket, Type};

use super::{socket_options, steering};

/// The workers of a killed master need a moment to let go of its port.
const BIND_ATTEMPTS: u32 = 10;
const BIND_PAUSE: Duration = Duration::from_millis(50);

pub struct Listener {
    socket: Socket,
    pub address: Address,
    quic: bool,
    /// systemd opened it, and owns its file.
    pub activated: bool,
}

impl Listener {
    pub fn inherit(descriptor: OwnedFd, activated: bool) -> Result<Rc<Self>> {
        let socket = Socket::from(descriptor);
        let quic = socket.protocol().is_ok_and(|protocol| protocol == Some(Protocol::UDP));
        let local =
            socket.local_addr().ok().filter(|_| quic || socket.is_listener().unwrap_or(false));
        let address = local.and_then(|local| {
            local
                .as_socket()
                .map(Address::Tcp)
                .or(local.as_pathname().map(|path| Address::Unix(path.into())))
        });
        let address = address.context("an inherited descriptor is not a listening socket; use ListenStream= with an address or a path, and Accept=no")?;
        Ok(Rc::new(Self { socket, address, quic, activated }))
    }

    pub fn is_for(&self, wanted: &settings::Listener) -> bool {
        self.address == wanted.address && self.quic == wanted.quic
    }

    fn bind(wanted: &settings::Listener, joins_others: bool) -> io::Result<Self> {
        let address = match &wanted.address {
            Address::Tcp(address) => SockAddr::from(*address),
            Address::Unix(path) => SockAddr::unix(path)?,
        };
        let kind = if wanted.quic { Type::DGRAM } else { Type::STREAM };
        let socket = Socket::new(address.domain(), kind, None)?;
        socket_options::before_bind(&socket, wanted, joins_others)?;
        for attempt in 1.. {
            if let Address::Unix(path) = &wanted.address {
                remove_if_abandoned(path, &address);
            }
            match bind_open_to_all(&socket, &address) {
                Err(error)
                    if error.kind() == io::ErrorKind::AddrInUse && attempt < BIND_ATTEMPTS =>
                {
                    std::thread::sleep(BIND_PAUSE)
                }
                outcome => {
                    outcome?;
                    break;
                }
            }
        }
        Ok(Self { socket, address: wanted.address.clone(), quic: wanted.quic, activated: false })
    }
}

impl AsFd for Listener {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.socket.as_fd()
    }
}

/// A unix socket gets mode 0666, as in nginx. A `chmod` afterwards could be led elsewhere by a link.
fn bind_open_to_all(socket: &Socket, address: &SockAddr) -> io::Result<()> {
    let usual = rustix::process::umask(rustix::fs::Mode::from_raw_mode(0o111));
    let outcome = socket.bind(address);
    rustix::process::umask(usual);
    outcome
}

/// A master that was killed leaves its socket file behind.
fn remove_if_abandoned(path: &Path, address: &SockAddr) {
    let connect =
        || Socket::new(address.domain(), Type::STREAM.nonblocking(), None)?.connect(address);
    if fs::symlink_metadata(path).is_ok_and(|file| file.file_type().is_socket())
        && connect().is_err_and(|error| error.kind() == io::ErrorKind::ConnectionRefused)
    {
        let _ = fs::remove_file(path);
    }
}

/// The sockets of each of a configuration's listeners: one, or with `reuseport` or `quic` at least one per worker.
#[derive(Default)]
pub struct Listeners(Vec<Vec<Rc<Listener>>>);

impl Listeners {
    pub fn open(config: &Config, old: &[Rc<Listener>]) -> Result<Self> {
        let open = |wanted: &settings::Listener| {
            group(wanted, &config.main, old).map_err(|error| {
                anyhow!(
                    "bind() to {} failed ({}) in {}; {}",
                    wanted.address,
                    OsError(&error),
                    wanted.place,
                    remedy(&wanted.address, &error)
                )
            })
        };
        config.http.listeners.iter().map(open).collect::<Result<_>>().map(Self)
    }

    pub fn all(&self) -> impl Iterator<Item = &Rc<Listener>> {
        self.0.iter().flatten()
    }

    /// A worker's sockets, each after its listener's index and its position among that one's.
    pub fn of_worker(&self, worker: usize, workers: usize) -> Vec<(usize, usize, Rc<Listener>)> {
        let groups = self.0.iter().enumerate();
        groups
            .flat_map(|(index, group)| {
                share(group.len(), worker, workers)
                    .map(move |socket| (index, socket, group[socket].clone()))
            })
            .collect()
    }

    /// Closes the sockets, and removes the files of the unix ones that `next` does not have.
    pub fn close(self, next: &Self) {
        for listener in self.all().filter(|listener| {
            !listener.activated && next.all().all(|kept| kept.address != listener.address)
        }) {
            if let Address::Unix(path) = &listener.address {
                let _ = fs::remove_file(path);
            }
        }
    }
}

fn group(
    wanted: &settings::Listener,
    main: &Main,
    old: &[Rc<Listener>],
) -> io::Result<Vec<Rc<Listener>>> {
    // Sockets to spare are kept too: closing one would reset the connections in its queue.
    let mut group: Vec<_> =
        old.iter().filter(|listener| listener.is_for(wanted)).cloned().collect();
    for kept in &group {
        socket_options::apply(&kept.socket, wanted, kept.activated)?;
    }
    let spread = (wanted.options.reuseport || wanted.quic)
        && matches!(wanted.address, Address::Tcp(_))
        && !group.iter().any(|kept| kept.activated);
    while group.len() < if spread { main.worker_processes } else { 1 } {
        if wanted.quic && group.first().is_some_and(|it| !it.socket.reuse_port().unwrap_or(false)) {
            break;
        }
        let listener = Listener::bind(wanted, !group.is_empty())?;
        socket_options::apply(&listener.socket, wanted, false)?;
        group.push(Rc::new(listener));
    }
    if wanted.quic && group.len() > 1 {
        steering::set(&group[0].socket, &wanted.address, main.quic_bpf);
    }
    Ok(group)
}

/// Which of a listener's sockets a worker accepts on. Every socket has a worker, and every worker a socket.
fn share(sockets: usize, worker: usize, workers: usize) -> impl Iterator<Item = usize> {
    (worker % sockets..sockets).step_by(workers)
}

fn remedy(address: &Address, error: &io::Error) -> &'static str {
    match (error.kind(), address) {
        (io::ErrorKind::AddrInUse, _) => {
            "stop the program that is using it, or listen somewhere else"
        }
        (_, Address::Unix(_)) => "listen on a short path in a writable directory",
        (io::ErrorKind::PermissionDenied, _) => "start as root, or listen on a port above 1023",
        _ => "listen on an address that this machine has",
    }
}

#[cfg(test)]
mod tests {
    use super::share;

    #[test]
    fn no_socket_and_no_worker_is_left_out() {
        for (sockets, workers) in
            (1..8).flat_map(|sockets| (1..8).map(move |workers| (sockets, workers)))
        {
            let shares: Vec<Vec<_>> =
                (0..workers).map(|worker| share(sockets, worker, workers).collect()).collect();
            assert!(shares.iter().all(|share| !share.is_empty()));
            assert!(
                (0..sockets).all(|socket| shares.iter().flatten().any(|given| *given == socket))
            );
            assert_eq!(shares.iter().flatten().count(), sockets.max(workers));
        }
    }
}
