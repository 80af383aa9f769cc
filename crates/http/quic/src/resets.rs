//! Stateless resets that no packet has asked for. A client that only waits sends none.

use std::cell::RefCell;
use std::collections::HashMap;
use std::convert::Infallible;
use std::time::{Duration, Instant};

use quinn_proto::DatagramEvent;

use crate::mailbox;
use crate::register::{Contact, Register};
use crate::socket::Socket;

const SEARCH_INTERVAL: Duration = Duration::from_secs(1);

/// A router that is given no connections, and so answers every packet with a reset.
pub struct Resets(pub RefCell<quinn_proto::Endpoint>);

impl Resets {
    pub fn send(&self, socket: &Socket, Contact { remote, local, id }: Contact) {
        // A reset is shorter than what it answers, and too short a one does not pass for a packet.
        let (packet, mut reset) = ([&[0x40][..], &id, &[0; 47]].concat(), Vec::new());
        let (router, now) = (&mut *self.0.borrow_mut(), Instant::now());
        if let Some(DatagramEvent::Response(transmit)) =
            router.handle(now, remote, local, None, packet[..].into(), &mut reset)
        {
            socket.send(&transmit, &reset);
        }
    }

    /// Tells the clients of every worker that has died, or dies.
    pub async fn send_to_orphans(&self, socket: &Socket, register: &Register) -> Infallible {
        loop {
            let mut known = HashMap::new();
            let is_dead = |owner| *known.entry(owner).or_insert_with(|| mailbox::is_gone(owner));
            for contact in register.take_orphans(is_dead) {
                self.send(socket, contact);
                tokio::task::coop::consume_budget().await;
            }
            tokio::time::sleep(SEARCH_INTERVAL).await;
        }
    }
}
