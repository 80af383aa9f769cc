//! `valid_referers`.

use crate::names::Names;
use settings::{Pattern, Referers, TooComplex};

/// A shorter value is taken for one that a firewall has blanked.
const SHORTEST_URL: usize = "http://i.ru".len();
const LONGEST_HOST: usize = 256;

pub(crate) struct RefererTable<'c> {
    settings: &'c Referers,
    /// What the path must begin with, for each host.
    hosts: Names<'c, &'c [u8]>,
}

impl<'c> RefererTable<'c> {
    pub fn new(settings: &'c Referers) -> Self {
        let hosts = settings.hosts.iter().map(|(host, path)| (host, path.as_slice()));
        Self { settings, hosts: Names::new(hosts) }
    }

    pub fn accepts(
        &self,
        referer: Option<&[u8]>,
        server_names: Option<&Names<'c, ()>>,
    ) -> Result<bool, TooComplex> {
        let Some(referer) = referer else { return Ok(self.settings.none) };
        let after = |scheme: &str| {
            let (start, rest) = referer.split_at_checked(scheme.len())?;
            start.eq_ignore_ascii_case(scheme.as_bytes()).then_some(rest)
        };
        let url = after("http://").or_else(|| after("https://"));
        let Some(url) = url.filter(|_| referer.len() >= SHORTEST_URL) else {
            return Ok(self.settings.blocked);
        };
        let before = |ends: &[u8]| url.iter().take_while(|byte| !ends.contains(byte)).count();
        let mut host = [0; LONGEST_HOST];
        let Some(host) = host.get_mut(..before(b"/:")) else { return Ok(false) };
        host.copy_from_slice(&url[..host.len()]);
        host.make_ascii_lowercase();

        let matcher = &mut |pattern: &Pattern, name: &[u8]| pattern.is_match(name);
        if let Some(names) = server_names.filter(|_| self.settings.server_names && !host.is_empty())
            && names.find(host, matcher)?.is_some()
        {
            return Ok(true);
        }
        if let Some(path) = self.hosts.find(host, matcher)? {
            return Ok(url[before(b"/")..].starts_with(path));
        }
        for pattern in &self.settings.patterns {
            if pattern.is_match(url)? {
                return Ok(true);
            }
        }
        Ok(false)
    }
}
