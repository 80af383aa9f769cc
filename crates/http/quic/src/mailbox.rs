//! Passing datagrams to the worker that owns their connection.
//!
//! A mailbox is a unix socket whose abstract name is its owner's. The name ends with the process,
//! so a refusal proves that the owner is dead. Any local program can write to it, so mail is signed.

use std::io::{self, ErrorKind};
use std::os::linux::net::SocketAddrExt;
use std::os::unix::net::{SocketAddr, UnixDatagram};

use aws_lc_rs::hmac;

use crate::datagram::Datagram;
use crate::id::Owner;

const SIGNATURE: usize = 32;
/// A parcel is closed at this size. A mailbox may hold as few as ten, so they should not be small.
const FULL: usize = 60 << 10;
/// A parcel that was almost full, and then got the largest of datagrams.
pub const LONGEST_MAIL: usize = 128 << 10;

/// Datagrams for one owner.
pub struct Parcel {
    owner: Owner,
    bytes: Vec<u8>,
}

impl Parcel {
    pub fn datagrams(&self) -> impl Iterator<Item = Datagram<'_>> {
        unpack(&self.bytes)
    }
}

/// Adds `datagram` to its owner's parcel.
pub fn pack(parcels: &mut Vec<Parcel>, owner: Owner, datagram: Datagram<'_>) {
    match parcels.iter_mut().rfind(|it| it.owner == owner).filter(|it| it.bytes.len() < FULL) {
        Some(parcel) => datagram.push(&mut parcel.bytes),
        None => {
            let mut bytes = Vec::new();
            datagram.push(&mut bytes);
            parcels.push(Parcel { owner, bytes });
        }
    }
}

fn unpack(mut bytes: &[u8]) -> impl Iterator<Item = Datagram<'_>> {
    std::iter::from_fn(move || Datagram::take(&mut bytes))
}

pub struct Mailbox {
    incoming: tokio::net::UnixDatagram,
    /// Apart from the other, whose room would be announced to the event loop after every send.
    outgoing: UnixDatagram,
    key: hmac::Key,
}

impl Mailbox {
    pub fn open(owner: Owner, key: hmac::Key) -> io::Result<Self> {
        let (incoming, outgoing) =
            (UnixDatagram::bind_addr(&address(owner)?)?, UnixDatagram::unbound()?);
        incoming.set_nonblocking(true)?;
        outgoing.set_nonblocking(true)?;
        Ok(Self { incoming: tokio::net::UnixDatagram::from_std(incoming)?, outgoing, key })
    }

    /// Returns the parcel if there is no such owner. One that finds no room is lost, as on a network.
    pub fn send(&self, parcel: Parcel) -> Option<Parcel> {
        let mail = [hmac::sign(&self.key, &parcel.bytes).as_ref(), &parcel.bytes].concat();
        let sent = address(parcel.owner).and_then(|to| self.outgoing.send_to_addr(&mail, &to));
        sent.is_err_and(|error| error.kind() == ErrorKind::ConnectionRefused).then_some(parcel)
    }

    /// Waits for mail. If that is not from a worker, it has no datagrams.
    pub async fn receive<'a>(
        &self,
        buffer: &'a mut [u8],
    ) -> io::Result<impl Iterator<Item = Datagram<'a>> + use<'a>> {
        let length = self.incoming.recv(buffer).await?;
        let mail = buffer[..length].split_at_checked(SIGNATURE);
        let genuine =
            mail.filter(|(signature, bytes)| hmac::verify(&self.key, bytes, signature).is_ok());
        Ok(unpack(genuine.unwrap_or_default().1))
    }
}

/// Whether there is no such owner, which is found out without waking one.
pub fn is_gone(owner: Owner) -> bool {
    let reached = address(owner).and_then(|to| UnixDatagram::unbound()?.connect_addr(&to));
    reached.is_err_and(|error| error.kind() == ErrorKind::ConnectionRefused)
}

fn address(owner: Owner) -> io::Result<SocketAddr> {
    SocketAddr::from_abstract_name(format!("cache-master/quic/{:012x}", owner.number()))
}
