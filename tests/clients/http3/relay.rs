//! A NAT between one client and the server.

use std::net::{SocketAddr, UdpSocket};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::sync::{Arc, Weak};

use rustix::event::{PollFd, PollFlags, Timespec, poll};

#[derive(Default)]
pub struct Relay {
    pub port: u16,
    /// The client's next packet leaves from a new port, and the old one is closed.
    wants_new_port: AtomicBool,
    pub ports_used: AtomicUsize,
}

impl Relay {
    pub fn start(server_port: u16) -> Arc<Self> {
        let front = UdpSocket::bind("127.0.0.1:0").unwrap();
        let relay = Arc::new(Self { port: front.local_addr().unwrap().port(), ..Self::default() });
        let weak = Arc::downgrade(&relay);
        std::thread::spawn(move || run(&weak, &front, ([127, 0, 0, 1], server_port).into()));
        relay
    }

    pub fn change_port(&self) {
        self.wants_new_port.store(true, Relaxed);
    }
}

fn run(relay: &Weak<Relay>, front: &UdpSocket, server: SocketAddr) {
    let open = || UdpSocket::bind("127.0.0.1:0").unwrap();
    let (mut back, mut client, mut buffer) = (open(), None, vec![0; 65_536]);
    while let Some(relay) = relay.upgrade() {
        let mut sockets = [front, &back].map(|socket| PollFd::new(socket, PollFlags::IN));
        let _ = poll(&mut sockets, Some(&Timespec { tv_sec: 1, tv_nsec: 0 }));
        let [from_client, from_server] = sockets.map(|socket| !socket.revents().is_empty());
        if from_server {
            let length = back.recv(&mut buffer).unwrap();
            let _ = front.send_to(&buffer[..length], client.unwrap_or(server));
        }
        if from_client {
            let (length, sender) = front.recv_from(&mut buffer).unwrap();
            if client.replace(sender).is_none() || relay.wants_new_port.swap(false, Relaxed) {
                back = open();
                relay.ports_used.fetch_add(1, Relaxed);
            }
            let _ = back.send_to(&buffer[..length], server);
        }
    }
}
