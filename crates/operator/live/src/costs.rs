//! What costs the origin most: the sums behind `cache-master top`.

use crate::event::Event;
use crate::heaviest::{Cost, Heaviest};

/// A path counts towards its first directories, up to so many.
const DEEPEST: usize = 4;

pub struct Costs {
    requests: u64,
    origin_requests: u64,
    origin_bytes: u64,
    keys: [Heaviest; 2],
    prefixes: [Heaviest; 2],
}

pub struct Report {
    /// Of clients.
    pub requests: u64,
    /// Subrequests included.
    pub origin_requests: u64,
    pub origin_bytes: u64,
    /// By requests, and by bytes.
    pub keys: [Vec<Cost>; 2],
    pub prefixes: [Vec<Cost>; 2],
}

impl Default for Costs {
    fn default() -> Self {
        let both = || [Heaviest::by(|it| it.requests), Heaviest::by(|it| it.bytes)];
        Self { requests: 0, origin_requests: 0, origin_bytes: 0, keys: both(), prefixes: both() }
    }
}

impl Costs {
    pub fn add(&mut self, event: &Event<'_>) {
        self.requests += u64::from(!event.is_subrequest);
        if event.origin_duration.is_none() {
            return;
        }
        let bytes = event.origin_bytes;
        self.origin_requests += 1;
        self.origin_bytes = self.origin_bytes.saturating_add(bytes);
        let reason = if event.reason.is_empty() { "uncached" } else { event.reason };
        self.keys.iter_mut().for_each(|it| it.add(event.zone, event.name(), reason, bytes));
        for prefix in prefixes(event.uri) {
            self.prefixes.iter_mut().for_each(|it| it.add(b"", prefix, reason, bytes));
        }
    }

    pub fn report(&self, rows: usize) -> Report {
        Report {
            requests: self.requests,
            origin_requests: self.origin_requests,
            origin_bytes: self.origin_bytes,
            keys: self.keys.each_ref().map(|it| it.ranking().take(rows).collect()),
            prefixes: self.prefixes.each_ref().map(|it| it.ranking().take(rows).collect()),
        }
    }
}

/// `/a/` and `/a/b/` for `/a/b/c`. The root would hold everything, so it has only its own files.
fn prefixes(uri: &[u8]) -> impl Iterator<Item = &[u8]> {
    let path = uri.split(|&byte| byte == b'?').next().unwrap_or_default();
    let ends = (0..path.len()).filter(move |&at| path[at] == b'/');
    let is_nested = ends.clone().nth(1).is_some();
    ends.skip(is_nested.into()).take(DEEPEST).map(move |at| &path[..=at])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_path_counts_towards_its_directories() {
        let of = |uri: &str| prefixes(uri.as_bytes()).collect::<Vec<_>>().join(&b' ');
        assert_eq!(of("/a/b/c?d=/e/"), b"/a/ /a/b/");
        assert_eq!(of("/1/2/3/4/5/6"), b"/1/ /1/2/ /1/2/3/ /1/2/3/4/");
        assert_eq!([of("/file"), of("*"), of("")], [&b"/"[..], b"", b""]);
    }
}
