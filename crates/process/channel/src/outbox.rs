use std::collections::VecDeque;
use std::io;
use std::os::fd::AsFd;
use std::rc::Rc;

use rustix::io::Errno;

use crate::packet;

/// Packets that wait for room in a socket, so that a stuck child cannot hold up the master.
#[derive(Default)]
pub struct Outbox {
    waiting: VecDeque<QueuedPacket>,
}

struct QueuedPacket {
    bytes: Vec<u8>,
    descriptor: Option<Rc<dyn AsFd>>,
}

impl Outbox {
    pub fn push(&mut self, bytes: Vec<u8>, descriptor: Option<Rc<dyn AsFd>>) {
        self.waiting.push_back(QueuedPacket { bytes, descriptor });
    }

    pub fn is_empty(&self) -> bool {
        self.waiting.is_empty()
    }

    /// Sends what fits. After an error, nothing more can be delivered, and the rest is dropped.
    pub fn flush(&mut self, socket: impl AsFd) -> io::Result<()> {
        while let Some(QueuedPacket { bytes, descriptor }) = self.waiting.front() {
            match packet::send(
                &socket,
                bytes,
                descriptor.as_ref().map(|descriptor| descriptor.as_fd()),
            ) {
                Ok(()) => drop(self.waiting.pop_front()),
                Err(error) => match Errno::from_io_error(&error) {
                    Some(Errno::AGAIN | Errno::TOOMANYREFS | Errno::NOBUFS | Errno::NOMEM) => break,
                    _ => {
                        self.waiting.clear();
                        return Err(error);
                    }
                },
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use std::fs::File;

    use super::*;

    #[test]
    fn more_than_the_socket_holds_arrives_in_order() {
        let (sender, receiver) = packet::pair().unwrap();
        let file = Rc::new(File::open("/dev/null").unwrap());
        let mut outbox = Outbox::default();
        for number in 0..5000_u32 {
            outbox.push(
                number.to_le_bytes().repeat(500),
                (number % 7 == 0).then(|| file.clone() as _),
            );
        }
        outbox.flush(&sender).unwrap();
        assert!(!outbox.is_empty());
        for number in 0..5000_u32 {
            outbox.flush(&sender).unwrap();
            let packet = packet::receive(&receiver).unwrap().unwrap();
            assert_eq!(
                (packet.bytes, packet.descriptor.is_some()),
                (number.to_le_bytes().repeat(500), number % 7 == 0)
            );
        }
        assert!(outbox.is_empty());
    }
}
