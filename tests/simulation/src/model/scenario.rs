//! What a seed decides before anything runs: the settings, and how the origin treats each object.

use std::fmt::Write;
use std::path::PathBuf;

use super::history::User;
use crate::machine::Disk;

pub const SLICE: u64 = 24 << 10;
pub const MOST_DISKS: usize = 3;

pub fn one_in(odds: u32) -> bool {
    fastrand::u32(..odds) == 0
}

fn pick<T: Copy>(choices: &[T]) -> T {
    choices[fastrand::usize(..choices.len())]
}

#[derive(Debug)]
pub struct Scenario {
    pub workers: usize,
    pub disk: Disk,
    /// How many directories the zone starts with.
    pub disks: usize,
    /// Of each.
    pub max_size: Option<u64>,
    pub is_watched: bool,
    pub is_s3fifo: bool,
    pub has_hot_tier: bool,
    pub memory: usize,

    pub lock: bool,
    pub lock_age: u64,
    pub revalidate: bool,
    pub stale_on_error: bool,
    pub stale_on_503: bool,
    pub stale_while_updating: bool,
    pub background_update: bool,
    pub cookie_bypasses: bool,
    pub cookie_forbids_storing: bool,
    /// Every request has a password, which the origin is not sent. It is told only the names of
    /// the users with a credential, as by `auth_request_set`.
    pub checks_passwords: bool,
    pub ignores_cache_control: bool,
    pub caches_errors: bool,
    pub converts_head: bool,
    pub is_sliced: bool,
    pub max_variants: usize,
    /// Most clients ask for a compressed form.
    pub compresses: bool,
    /// `proxy_cache_match_encoding` is on, and what sets the languages apart is their coding.
    pub matches_encoding: bool,
    /// Redirects are followed by the gateway, and not by a second location.
    pub follows_redirects: bool,
    pub resumes: u32,

    /// Which troubles there are at all. A seed with few leaves the cache few excuses.
    pub has_users: bool,
    pub has_purges: bool,
    pub has_failures: bool,
    pub has_changes: bool,
    pub has_deaths: bool,
    pub has_reloads: bool,
    /// Reloads add and remove disks.
    pub changes_disks: bool,
    /// Disks vanish and return.
    pub loses_disks: bool,
    pub objects: Vec<Object>,
}

#[derive(Debug)]
pub struct Object {
    pub length: u64,
    pub is_chunked: bool,
    pub is_endless: bool,
    /// Zero is `no-cache`.
    pub max_age: u64,
    pub grants_stale: bool,
    pub etag: Etag,
    pub varies: bool,
    /// The origin sends every request for it on to its storage.
    pub redirects: bool,
    pub for_cookies: Treatment,
    pub for_credentials: Treatment,
}

impl Object {
    pub fn treatment(&self, user: User) -> Treatment {
        match user {
            User::Anonymous => Treatment::Common,
            User::Cookie(_) => self.for_cookies,
            User::Credential(_) => self.for_credentials,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Etag {
    None,
    Honest,
    /// The same for every version. Where bodies are resumed, it admits to being weak.
    Sticky,
}

/// What the origin makes for a user who is logged in, and what keeps it from others.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Treatment {
    /// The common body. Only a 304 has something of the user's.
    Common,
    Public,
    Private,
    /// `private, must-revalidate`, under an `X-Accel-Expires`.
    Overruled,
    SetsCookie,
    VariesOnCookie,
    /// The user's own body, with nothing to say so.
    Unmarked,
}

impl Scenario {
    pub fn draw() -> Self {
        let cookie_bypasses = one_in(3);
        let mut scenario = Self {
            workers: fastrand::usize(1..=3),
            disk: Disk { is_slow: one_in(4), fails: one_in(6).then(|| pick(&[10, 50])) },
            max_size: one_in(4).then(|| pick(&[128 << 10, 256 << 10, 400 << 10])),
            is_watched: one_in(8),
            is_s3fifo: one_in(4),
            has_hot_tier: !one_in(3),
            memory: pick(&[0, 8 << 10, 64 << 10]),
            lock: !one_in(3),
            lock_age: pick(&[5000, 5000, 5000, 300]),
            revalidate: one_in(2),
            stale_on_error: one_in(2),
            stale_on_503: one_in(2),
            stale_while_updating: one_in(3),
            background_update: one_in(2),
            cookie_bypasses,
            cookie_forbids_storing: cookie_bypasses || one_in(3),
            ignores_cache_control: one_in(6),
            caches_errors: one_in(4),
            converts_head: !one_in(5),
            is_sliced: one_in(4),
            max_variants: pick(&[64, 64, 64, 2]),
            compresses: one_in(3),
            matches_encoding: false,
            follows_redirects: one_in(2),
            resumes: pick(&[0, 0, 1, 3]),
            has_users: one_in(2),
            has_purges: one_in(2),
            has_failures: one_in(2),
            has_changes: one_in(2),
            has_deaths: one_in(5),
            has_reloads: one_in(5),
            checks_passwords: one_in(4),
            disks: pick(&[1, 1, 1, 1, 2, MOST_DISKS]),
            changes_disks: false,
            loses_disks: false,
            objects: Vec::new(),
        };
        scenario.changes_disks = scenario.has_reloads && one_in(2);
        // With stray faults too, every disk that knows of another's absence could be away at a start.
        scenario.loses_disks = scenario.disks > 1 && scenario.disk.fails.is_none() && !one_in(3);
        scenario.matches_encoding = !scenario.is_sliced && one_in(3);
        let count =
            if scenario.max_size.is_some() { fastrand::usize(2..8) } else { pick(&[1, 1, 2, 3]) };
        scenario.objects = (0..count).map(|number| scenario.draw_object(number)).collect();
        scenario
    }

    fn draw_object(&self, number: usize) -> Object {
        use Treatment::*;
        let is_endless = number == 1 && !self.is_sliced && one_in(4);
        // The slices of one response have to be of one body, whoever asks for them.
        let (for_cookies, for_credentials) = if self.is_sliced {
            (Common, pick(&[Common, Public]))
        } else {
            let marked = if self.ignores_cache_control { SetsCookie } else { Private };
            let unmarked = if self.cookie_forbids_storing { Unmarked } else { VariesOnCookie };
            (
                pick(&[Common, marked, unmarked, SetsCookie, VariesOnCookie]),
                pick(&[Common, Public, Private, Overruled, Unmarked]),
            )
        };
        Object {
            length: match (self.is_sliced, self.max_size) {
                (true, _) => pick(&[0, 800, SLICE, 2 * SLICE + 800, 4 * SLICE + 800]),
                (false, Some(_)) => pick(&[800, 30_000, 70_000, 100_000, 200_000]),
                (false, None) => pick(&[800, 800, 30_000, 70_000]),
            },
            is_chunked: is_endless || (!self.is_sliced && one_in(3)),
            is_endless,
            max_age: if self.ignores_cache_control { 1 } else { pick(&[0, 1, 1, 1, 2, 600, 600]) },
            grants_stale: !self.ignores_cache_control && one_in(6),
            etag: if self.is_sliced {
                Etag::Honest
            } else {
                pick(&[Etag::None, Etag::Honest, Etag::Honest, Etag::Sticky])
            },
            varies: one_in(3) || (self.matches_encoding && one_in(2)),
            redirects: one_in(4),
            for_cookies,
            for_credentials,
        }
    }

    /// The first location intercepts the origin's redirects, and the second follows them. The
    /// settings that take variables are played by the simulated worker.
    pub fn configuration(&self, directories: &[PathBuf]) -> String {
        let mut text = format!(
            "events {{}} http {{ proxy_cache_path {} levels={} keys_zone=z:32k use_temp_path=off \
             max_size=1g; \
             proxy_cache z; proxy_cache_lock_age {}ms; proxy_cache_max_variants {}; \
             proxy_cache_resume {};",
            directories[0].display(),
            if self.is_watched { "1" } else { "2:2" },
            self.lock_age,
            self.max_variants,
            self.resumes,
        );
        for further in &directories[1..] {
            let _ = write!(text, " cache_disk z {} max_size=1g;", further.display());
        }
        let stale = [
            (self.stale_on_error, " error timeout"),
            (self.stale_on_503, " http_503"),
            (self.stale_while_updating, " updating"),
        ];
        let stale: String =
            stale.iter().filter(|(is_on, _)| *is_on).map(|(_, case)| *case).collect();
        let directives = [
            (!self.has_hot_tier, "cache_hot_size 0"),
            (self.compresses, "gzip on"),
            (self.matches_encoding, "proxy_cache_match_encoding on"),
            (self.lock, "proxy_cache_lock on"),
            (self.checks_passwords, "auth_request /auth; proxy_set_header Authorization ''"),
            (self.revalidate, "proxy_cache_revalidate on"),
            (!stale.is_empty(), &format!("proxy_cache_use_stale{stale}")),
            (self.background_update, "proxy_cache_background_update on"),
            (
                self.ignores_cache_control,
                "proxy_ignore_headers Cache-Control; proxy_cache_valid 200 206 1s",
            ),
            (self.caches_errors, "proxy_cache_valid 404 416 500 502 503 504 20s"),
            (!self.converts_head, "proxy_cache_convert_head off"),
        ];
        for (_, directive) in directives.iter().filter(|(is_on, _)| *is_on) {
            let _ = write!(text, " {directive};");
        }
        text + " server { listen 127.0.0.1:1; location / { proxy_pass http://127.0.0.1:2; } } }"
    }
}
