//! A name's last addresses, in shared memory, so that a new worker can serve while the name
//! servers are down.
//!
//! There is no lock. What two writers have mixed, or one has left half done, fails its checksum.

use std::net::{IpAddr, Ipv6Addr};
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::SeqCst;

pub(super) struct LastAnswer(pub &'static [AtomicU64]);

impl LastAnswer {
    pub fn write(&self, addresses: &[IpAddr]) {
        let halves = addresses.iter().flat_map(|address| {
            let bits = match address {
                IpAddr::V4(address) => address.to_ipv6_mapped().to_bits(),
                IpAddr::V6(address) => address.to_bits(),
            };
            [(bits >> 64) as u64, bits as u64]
        });
        let halves: Vec<_> = halves.collect();
        let words = [checksum(&halves), halves.len() as u64].into_iter().chain(halves);
        self.0.iter().zip(words).for_each(|(cell, word)| cell.store(word, SeqCst));
    }

    /// Empty if there is no whole answer.
    pub fn read(&self) -> Vec<IpAddr> {
        let words: Vec<_> = self.0.iter().map(|cell| cell.load(SeqCst)).collect();
        let [sum, count, rest @ ..] = words.as_slice() else { return Vec::new() };
        let halves = rest.get(..*count as usize).filter(|halves| checksum(halves) == *sum);
        let address = |&[high, low]: &[u64; 2]| {
            Ipv6Addr::from_bits(u128::from(high) << 64 | u128::from(low)).to_canonical()
        };
        halves.unwrap_or_default().as_chunks().0.iter().map(address).collect()
    }
}

fn checksum(words: &[u64]) -> u64 {
    let mut hasher = crc32fast::Hasher::new();
    words.iter().for_each(|word| hasher.update(&word.to_le_bytes()));
    hasher.finalize().into()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_answer_is_read_whole_or_not_at_all() {
        let last = LastAnswer(Vec::leak((0..6).map(|_| AtomicU64::new(0)).collect()));
        let addresses: [IpAddr; 2] = ["127.0.0.2".parse().unwrap(), "::1".parse().unwrap()];
        for word in last.0 {
            last.write(&addresses);
            assert_eq!(last.read(), addresses);
            word.fetch_xor(1, SeqCst);
            assert!(last.read().is_empty());
        }
    }
}
