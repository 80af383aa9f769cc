//! One check's findings: a hash table by address, so that they follow a server through any change
//! of its upstream.
//!
//! The prober goes round the servers and marks each entry with the number of the round. An entry
//! that has missed some rounds is of a server that has left, and counts as absent. Rounds stand
//! still while nobody probes, so nothing is forgotten then.

use std::net::SocketAddr;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::SeqCst;

use settings::{Address, HEALTH_WORDS_PER_SERVER, HealthCheck};

use crate::standing::{Standing, State};

const ROUNDS_KEPT: u64 = 8;

const TAG: usize = 0;
const ROUND: usize = 1;
const STANDING: usize = 2;
const RECOVERED: usize = 3;
const PASSED: usize = 4;
const FAILED: usize = 5;
const ADDRESS: std::ops::Range<usize> = 6..12;
const LAST_FAILURE: std::ops::Range<usize> = 12..HEALTH_WORDS_PER_SERVER;

type Words = [AtomicU64; HEALTH_WORDS_PER_SERVER];

/// What a board knows an address by. It is never zero, which marks a place that was never used.
#[derive(Clone, Copy)]
pub struct Tag(u64);

impl Tag {
    pub fn of(address: &Address) -> Self {
        Self(xxhash_rust::xxh3::xxh3_64(address.to_string().as_bytes()).max(1))
    }
}

#[derive(Clone, Copy)]
pub struct Board<'a> {
    pub check: &'a HealthCheck,
    round: &'a AtomicU64,
    places: &'a [Words],
}

/// One server's place on a board.
#[derive(Clone, Copy)]
pub struct Entry<'a> {
    check: &'a HealthCheck,
    words: &'a Words,
}

impl<'a> Board<'a> {
    /// The boards of an upstream's checks. `region` finds shared memory by its name.
    pub fn all_of(
        upstream: &'a settings::Upstream,
        region: impl Fn(&str) -> Option<&'a [AtomicU64]>,
    ) -> Vec<Self> {
        let board = |(check, (name, _)): (_, (String, _))| Self::new(check, region(&name)?);
        upstream.check_regions().filter_map(board).collect()
    }

    fn new(check: &'a HealthCheck, words: &'a [AtomicU64]) -> Option<Self> {
        let (round, places) = words.split_first()?;
        Some(Self { check, round, places: places.as_chunks().0 })
    }

    pub fn state(self, tag: Tag) -> State {
        self.find(tag).map_or(Standing::default().state(self.check), Entry::state)
    }

    pub fn find(self, tag: Tag) -> Option<Entry<'a>> {
        let mut used = self.places_from(tag).take_while(|words| words[TAG].load(SeqCst) != 0);
        let words =
            used.find(|words| words[TAG].load(SeqCst) == tag.0 && self.is_current(words))?;
        Some(Entry { check: self.check, words })
    }

    pub fn begin_round(self) {
        self.round.fetch_add(1, SeqCst);
    }

    /// Says that the server is still in the upstream, or makes its entry. `None` if there is no room.
    pub fn enter(self, address: &Address) -> Option<Entry<'a>> {
        let tag = Tag::of(address);
        let entry = self.find(tag).or_else(|| {
            let words = self.places_from(tag).find(|words| !self.is_current(words))?;
            words[STANDING..].iter().for_each(|word| word.store(0, SeqCst));
            if let Address::Tcp(address) = address {
                write_text(&words[ADDRESS], &address.to_string());
            }
            words[TAG].store(tag.0, SeqCst);
            Some(Entry { check: self.check, words })
        })?;
        entry.words[ROUND].store(self.round.load(SeqCst), SeqCst);
        Some(entry)
    }

    /// Those that are being probed, apart from Unix sockets.
    pub(crate) fn addresses(self) -> impl Iterator<Item = SocketAddr> {
        let current = self.places.iter().filter(move |words| self.is_current(words));
        current.filter_map(|words| read_text(&words[ADDRESS]).parse().ok())
    }

    fn places_from(self, tag: Tag) -> impl Iterator<Item = &'a Words> {
        let home = tag.0.checked_rem(self.places.len() as u64).unwrap_or_default();
        let (before, after) = self.places.split_at(home as usize);
        after.iter().chain(before)
    }

    fn is_current(self, words: &Words) -> bool {
        words[TAG].load(SeqCst) != 0
            && words[ROUND].load(SeqCst).abs_diff(self.round.load(SeqCst)) <= ROUNDS_KEPT
    }
}

impl Entry<'_> {
    pub fn state(self) -> State {
        Standing(self.words[STANDING].load(SeqCst)).state(self.check)
    }

    /// When it last went from unhealthy to healthy, by [`now_ms`](crate::now_ms).
    pub fn recovered_ms(self) -> u64 {
        self.words[RECOVERED].load(SeqCst)
    }

    /// Adds the outcome of a probe: why it failed, if it did.
    pub fn record(self, failure: Option<&str>) {
        if let Some(reason) = failure {
            write_text(&self.words[LAST_FAILURE], reason);
        }
        self.words[if failure.is_some() { FAILED } else { PASSED }].fetch_add(1, SeqCst);
        let before = Standing(self.words[STANDING].load(SeqCst));
        let after = before.after(failure.is_none(), self.check);
        if [before, after].map(|it| it.state(self.check)) == [State::Unhealthy, State::Healthy] {
            self.words[RECOVERED].store(crate::now_ms(), SeqCst);
        }
        self.words[STANDING].store(after.0, SeqCst);
    }

    /// How many probes have passed, and how many have failed.
    pub(crate) fn counts(self) -> [u64; 2] {
        [PASSED, FAILED].map(|word| self.words[word].load(SeqCst))
    }

    pub(crate) fn last_failure(self) -> Option<String> {
        Some(read_text(&self.words[LAST_FAILURE])).filter(|text| !text.is_empty())
    }
}

/// As much as fits. It is only for people to read, who may for a moment see a mixture of two.
fn write_text(words: &[AtomicU64], text: &str) {
    let mut bytes = text.as_bytes().to_vec();
    bytes.resize(size_of_val(words), 0);
    for (word, eight) in words.iter().zip(bytes.as_chunks().0) {
        word.store(u64::from_le_bytes(*eight), SeqCst);
    }
}

fn read_text(words: &[AtomicU64]) -> String {
    let bytes = words.iter().flat_map(|word| word.load(SeqCst).to_le_bytes());
    let bytes: Vec<_> = bytes.take_while(|&byte| byte != 0).collect();
    String::from_utf8_lossy(&bytes).replace(char::is_control, "?")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_server_keeps_its_state_while_others_come_and_go() {
        let check = HealthCheck { mandatory: true, ..HealthCheck::default() };
        let words: Vec<_> = (0..=16 * HEALTH_WORDS_PER_SERVER).map(|_| AtomicU64::new(0)).collect();
        let board = Board::new(&check, &words).unwrap();
        let address = |port| Address::Tcp(([127, 0, 0, 1], port).into());
        board.enter(&address(1)).unwrap().record(Some("refused"));
        for port in (2..40).cycle().take(200) {
            board.begin_round();
            assert_eq!(board.state(Tag::of(&address(port))), State::Checking);
            board.enter(&address(port)).unwrap().record(None);
            assert_eq!(board.state(Tag::of(&address(port))), State::Healthy);
            let stayer = board.enter(&address(1)).unwrap();
            assert_eq!((stayer.state(), stayer.counts()), (State::Unhealthy, [0, 1]));
            assert_eq!(stayer.last_failure().unwrap(), "refused");
        }
        assert_eq!(board.addresses().count(), 2 + ROUNDS_KEPT as usize);
    }
}
