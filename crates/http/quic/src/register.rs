//! Where each connection's client is, in memory that outlives the connection's worker.

use std::cell::Cell;
use std::net::{IpAddr, SocketAddr};
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use crate::datagram::Datagram;
use crate::id::{self, Owner};
use crate::secret::random;

/// Room for a [`Datagram`] whose bytes are an ID.
const RECORD_WORDS: usize = 8;
const FREE: u64 = 0;
/// A connection that finds this many places taken goes without.
const TRIES: usize = 64;

/// A client's address, and the ID that it uses from there.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Contact {
    pub remote: SocketAddr,
    pub local: Option<IpAddr>,
    pub id: [u8; id::LENGTH],
}

/// One connection's line in the register.
#[derive(Default)]
pub struct Entry {
    pub contact: Cell<Option<Contact>>,
    place: Cell<Option<usize>>,
}

/// One endpoint's view. Workers of two versions meet in an upgrade, so the layout must not change.
pub struct Register {
    /// For each place an owner, and then 16 bits that stand for its listener.
    claims: &'static [AtomicU64],
    records: &'static [[AtomicU64; RECORD_WORDS]],
    own_claim: u64,
}

impl Register {
    pub fn new(words: &'static [AtomicU64], owner: Owner, listener: u16) -> Self {
        let (claims, records) = words.split_at(words.len() / (1 + RECORD_WORDS));
        let own_claim = owner.number() << 16 | u64::from(listener);
        Self { claims, records: records.as_chunks().0, own_claim }
    }

    /// To be called with each of the connection's datagrams.
    #[inline]
    pub fn note(&self, entry: &Entry, datagram: Datagram<'_>) {
        let Some(&id) = id::in_short_header(datagram.bytes) else { return };
        let contact = Contact { remote: datagram.remote, local: datagram.local, id };
        if entry.contact.replace(Some(contact)) != Some(contact) {
            self.write(entry, Datagram { bytes: &id, ..datagram });
        }
    }

    #[cold]
    fn write(&self, entry: &Entry, record: Datagram<'_>) {
        entry.place.set(entry.place.get().or_else(|| self.claim()));
        let Some(place) = entry.place.get() else { return };
        let mut bytes = Vec::new();
        record.push(&mut bytes);
        bytes.resize(RECORD_WORDS * 8, 0);
        for (word, bytes) in self.records[place].iter().zip(bytes.as_chunks().0) {
            word.store(u64::from_ne_bytes(*bytes), Relaxed);
        }
    }

    fn claim(&self) -> Option<usize> {
        let first = usize::from(u16::from_ne_bytes(random()));
        (first..first + TRIES).map(|place| place % self.claims.len()).find(|&place| {
            self.claims[place].compare_exchange(FREE, self.own_claim, Relaxed, Relaxed).is_ok()
        })
    }

    pub fn erase(&self, entry: &Entry) {
        if let Some(place) = entry.place.take() {
            self.claims[place].store(FREE, Relaxed);
        }
    }

    /// Removes and gives the clients of this listener whose owners are dead.
    pub fn take_orphans(
        &self,
        mut is_dead: impl FnMut(Owner) -> bool,
    ) -> impl Iterator<Item = Contact> {
        self.claims.iter().zip(self.records).filter_map(move |(word, record)| {
            let claim = word.load(Relaxed);
            let is_neighbour = claim != FREE && claim as u16 == self.own_claim as u16;
            if !is_neighbour || !is_dead(Owner::from_number(claim >> 16)) {
                return None;
            }
            let bytes = record.each_ref().map(|word| word.load(Relaxed).to_ne_bytes());
            word.compare_exchange(claim, FREE, Relaxed, Relaxed).ok()?;
            let Datagram { remote, local, bytes, .. } = Datagram::take(&mut bytes.as_flattened())?;
            Some(Contact { remote, local, id: bytes.try_into().ok()? })
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_dead_owners_clients_are_given_once_and_as_last_seen() {
        let words = &*Vec::from_iter((0..3 * 9).map(|_| AtomicU64::new(0))).leak();
        let (dead, living) = (Owner(random()), Owner(random()));
        let [gone, heir, elsewhere] = [(dead, 1), (living, 1), (living, 2)]
            .map(|(owner, listener)| Register::new(words, owner, listener));
        let [moved, closed, alive, too_many] = [(); 4].map(|()| Entry::default());
        let (remote, local) = ("[fe80::1%3]:7".parse().unwrap(), "::1".parse().ok());
        for (register, entry, byte) in [
            (&gone, &moved, 1),
            (&gone, &closed, 2),
            (&heir, &alive, 3),
            (&gone, &too_many, 4),
            (&gone, &moved, 5),
        ] {
            register.note(entry, Datagram { remote, local, ecn: 0, bytes: &[byte; 40] });
        }
        gone.erase(&closed);
        let orphans = |register: &Register| Vec::from_iter(register.take_orphans(|it| it == dead));
        assert_eq!(orphans(&elsewhere), []);
        assert_eq!(orphans(&heir), [Contact { remote, local, id: [5; 16] }]);
        assert_eq!(orphans(&heir), []);
    }
}
