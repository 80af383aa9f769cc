//! The UDP socket, which a worker shares with those that come before and after it.
#![allow(unsafe_code)]

use std::io::{self, ErrorKind, IoSliceMut};
use std::os::fd::{AsRawFd, OwnedFd, RawFd};

use nix::fcntl::{FcntlArg, fcntl};
use quinn_proto::Transmit;
use quinn_udp::{RecvMeta, UdpSocketState};
use tokio::io::Interest;
use tokio::io::unix::AsyncFd;

use crate::datagram::Datagram;

/// Reads in one call. The kernel may have joined many datagrams into each.
const BATCH: usize = 32;
const LONGEST_READ: usize = 64 << 10;
/// As many full packets as fit in one UDP payload.
const MOST_SEGMENTS: usize = 44;

pub struct Socket {
    fd: OwnedFd,
    state: UdpSocketState,
}

impl Socket {
    pub fn new(fd: OwnedFd) -> io::Result<Self> {
        Ok(Self { state: UdpSocketState::new((&fd).into())?, fd })
    }

    pub fn most_segments(&self) -> usize {
        self.state.max_gso_segments().min(MOST_SEGMENTS)
    }

    /// `false` if the kernel has no room just now. Any other failure is a lost packet.
    pub fn send(&self, transmit: &Transmit, contents: &[u8]) -> bool {
        let transmit = quinn_udp::Transmit {
            destination: transmit.destination,
            ecn: transmit.ecn.and_then(|ecn| quinn_udp::EcnCodepoint::from_bits(ecn as u8)),
            contents,
            segment_size: transmit.segment_size,
            src_ip: transmit.src_ip,
        };
        match self.state.try_send((&self.fd).into(), &transmit) {
            Err(error) if error.kind() == ErrorKind::WouldBlock => return false,
            // That is how a probe of the path's MTU fails.
            Err(error) if !quinn_udp::is_msg_size_err(&error) => {
                error_log::throttled!(
                    Info,
                    "sendmsg() to {} failed: {error}",
                    transmit.destination
                );
            }
            _ => {}
        }
        true
    }

    /// A worker that accepts holds a shared lock on its socket, which the kernel frees if it dies.
    pub fn set_accepting(&self, is_accepting: bool) {
        let lock = whole_file(if is_accepting { libc::F_RDLCK } else { libc::F_UNLCK });
        let _ = fcntl(&self.fd, FcntlArg::F_SETLK(&lock));
    }

    pub fn is_another_accepting(&self) -> bool {
        let mut lock = whole_file(libc::F_WRLCK);
        fcntl(&self.fd, FcntlArg::F_GETLK(&mut lock)).is_ok()
            && i32::from(lock.l_type) != libc::F_UNLCK
    }
}

fn whole_file(kind: i32) -> libc::flock {
    libc::flock { l_type: kind as _, l_whence: libc::SEEK_SET as _, l_start: 0, l_len: 0, l_pid: 0 }
}

/// While there is one, the socket's datagrams wake this worker.
pub struct Reader<'a> {
    socket: &'a Socket,
    readiness: AsyncFd<RawFd>,
    /// Only the pages that datagrams reach take memory.
    buffer: Vec<u8>,
    reads: [RecvMeta; BATCH],
    may_have_more: bool,
}

impl<'a> Reader<'a> {
    pub fn new(socket: &'a Socket) -> io::Result<Self> {
        // SAFETY: the socket is borrowed, so it stays open for as long as the registration lasts.
        let readiness =
            unsafe { AsyncFd::register_with_interest(socket.fd.as_raw_fd(), Interest::READABLE) }?;
        let (buffer, reads) = (vec![0; BATCH * LONGEST_READ], [RecvMeta::default(); BATCH]);
        Ok(Self { socket, readiness, buffer, reads, may_have_more: false })
    }

    /// Waits for datagrams, and takes as many as one call gives. Dropping the future loses none.
    pub async fn receive(&mut self) -> io::Result<impl Iterator<Item = Datagram<'_>>> {
        if std::mem::take(&mut self.may_have_more) {
            // The connections take their packets before more are read.
            tokio::task::yield_now().await;
        }
        let count = loop {
            let mut readiness = self.readiness.readable().await?;
            let mut rooms = self.buffer.chunks_mut(LONGEST_READ);
            let mut rooms: [_; BATCH] =
                std::array::from_fn(|_| IoSliceMut::new(rooms.next().unwrap_or_default()));
            match self.socket.state.recv((&self.socket.fd).into(), &mut rooms, &mut self.reads) {
                Err(error) if error.kind() == ErrorKind::WouldBlock => readiness.clear_ready(),
                outcome => {
                    // A short batch has emptied the queue, which saves the call that would say so.
                    if outcome.as_ref().is_ok_and(|&count| count < BATCH) {
                        readiness.clear_ready();
                    }
                    break outcome?;
                }
            }
        };
        self.may_have_more = count == BATCH;
        let reads = self.reads[..count].iter().zip(self.buffer.chunks(LONGEST_READ));
        Ok(reads.flat_map(|(read, room)| {
            let (remote, local, ecn) = (read.addr, read.dst_ip, read.ecn.map_or(0, |it| it as u8));
            let datagrams = room[..read.len].chunks(read.stride.max(1));
            datagrams.map(move |bytes| Datagram { remote, local, ecn, bytes })
        }))
    }
}
