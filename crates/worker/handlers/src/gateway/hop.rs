//! Where a redirect leads, whether it may be followed, and what the request leaves behind.

use settings::ListedHost;
use url::{Position, Url};
use wire::{Headers, text};

/// Stands for the origin, which has several names, and some that no URL can hold.
const ORIGIN: &str = "origin.invalid";
const CREDENTIALS: [&str; 3] = ["authorization", "proxy-authorization", "cookie"];

/// One request in a chain of redirects.
#[derive(Debug)]
pub struct Hop {
    url: Url,
    /// The chain has been to another host, which must not get to choose what is asked in the user's name.
    has_left: bool,
    pub(super) has_body: bool,
}

/// Where a chain may go.
pub(super) struct Bounds<'a> {
    /// The scheme, host and port by which the origin may name itself.
    own: Vec<url::Origin>,
    /// The same for [`ORIGIN`].
    root: String,
    listed: &'a [ListedHost],
}

impl<'a> Bounds<'a> {
    /// `names` are those of the origin, as in `Host`.
    pub fn new(is_tls: bool, names: &[&str], listed: &'a [ListedHost]) -> Self {
        let scheme = if is_tls { "https" } else { "http" };
        let own = names.iter().filter_map(|name| Url::parse(&format!("{scheme}://{name}")).ok());
        Self {
            own: own.map(|url| url.origin()).collect(),
            root: format!("{scheme}://{ORIGIN}"),
            listed,
        }
    }

    /// The request to the origin for `target`, a path and query.
    pub fn first(&self, target: &[u8]) -> Option<Hop> {
        let target = in_ascii(target.strip_prefix(b"/").unwrap_or(target));
        let url = Url::parse(&format!("{}/{target}", self.root)).ok()?;
        Some(Hop { url, has_left: false, has_body: true })
    }

    /// Where a redirect in answer to `from` leads. The error says why it is not followed.
    pub fn next(&self, from: &Hop, status: u16, location: &[u8]) -> Result<Hop, &'static str> {
        let mut url = from.url.join(&in_ascii(location)).map_err(|_| "it is not a valid URL")?;
        url.set_fragment(None);
        match (from.url.scheme(), url.scheme()) {
            ("https", "http") => return Err("it leads from HTTPS to HTTP"),
            (_, "http" | "https") => {}
            _ => return Err("it is not an HTTP URL"),
        }
        if !url.username().is_empty() || url.password().is_some() {
            return Err("it has a user name or password");
        }
        if self.own.contains(&url.origin()) || url[..Position::BeforePath] == self.root {
            let own = format!("{}{}", self.root, &url[Position::BeforePath..]);
            let url = Url::parse(&own).map_err(|_| "it is not a valid URL")?;
            let has_body = from.has_body && matches!(status, 307 | 308);
            return Ok(Hop { url, has_left: from.has_left, has_body });
        }
        let (name, port) = (url.host_str().unwrap_or_default(), url.port_or_known_default());
        let is_listed = |port| self.listed.iter().any(|host| host.matches(name, port));
        if name == ORIGIN || !port.is_some_and(is_listed) {
            return Err("its host is not listed");
        }
        Ok(Hop { url, has_left: true, has_body: false })
    }
}

impl Hop {
    pub(super) fn repeats(&self, other: &Self) -> bool {
        self.url == other.url
    }

    /// The URL, unless it is the origin's.
    pub(super) fn elsewhere(&self) -> Option<&str> {
        (self.url.host_str() != Some(ORIGIN)).then(|| self.url.as_str())
    }

    pub(super) fn path(&self) -> &str {
        self.url.path()
    }

    /// The path and query.
    pub(super) fn target(&self) -> &str {
        &self.url[Position::BeforePath..]
    }

    /// Changes the fields that the origin was sent into those for this request.
    pub(super) fn adapt(&self, fields: &mut Headers) {
        if self.has_left {
            CREDENTIALS.iter().for_each(|name| fields.remove(name));
        }
        if !self.has_body {
            fields.remove("content-length");
        }
        if self.elsewhere().is_some() {
            fields.set("Host", &self.url[Position::BeforeHost..Position::AfterPort]);
        }
    }
}

/// Percent-encodes the bytes that are not ASCII, whatever character set they are in.
fn in_ascii(bytes: &[u8]) -> String {
    let mut out = Vec::with_capacity(bytes.len());
    for &byte in bytes {
        if byte.is_ascii() {
            out.push(byte);
        } else {
            out.push(b'%');
            text::push_hex(&mut out, byte);
        }
    }
    String::from_utf8_lossy(&out).into_owned()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Where `location` leads from `/a/b?c` of `https://origin.test`.
    fn led_to(location: &[u8]) -> Option<String> {
        let listed = [(".cdn.test", None), ("store.test", Some(8443)), ("[::1]", None)]
            .map(|(name, port)| ListedHost { name: name.into(), port });
        let bounds = Bounds::new(true, &["origin.test"], &listed);
        let hop = bounds.next(&bounds.first(b"/a/b?c")?, 302, location).ok()?;
        Some(hop.elsewhere().unwrap_or(hop.target()).into())
    }

    #[test]
    fn a_location_is_resolved_and_its_signature_kept() {
        for (location, expected) in [
            (&b"x"[..], "/a/x"),
            (b"../x#part", "/x"),
            (b"?d", "/a/b?d"),
            (b"/x y\xe9", "/x%20y%E9"),
            (b"HTTPS://Origin.test:443//x", "//x"),
            (b"//a.b.CDN.test/x%2Fy?s=a%2Bb+c/~=&t", "https://a.b.cdn.test/x%2Fy?s=a%2Bb+c/~=&t"),
            (b"https://store.test:8443", "https://store.test:8443/"),
            (b"https://[0::1]:1/", "https://[::1]:1/"),
        ] {
            assert_eq!(led_to(location).as_deref(), Some(expected));
        }
    }

    #[test]
    fn nothing_else_is_followed() {
        for location in [
            "http://origin.test/",
            "http://a.cdn.test/",
            "https://origin.test:444/",
            "https://store.test/",
            "https://cdn.test/",
            "https://acdn.test/",
            "https://a.cdn.test.other.test/",
            "https://a.cdn.test@other.test/",
            "https://user@a.cdn.test/",
            "https://other.test\\.cdn.test/",
            "https://other.test#.cdn.test/",
            "https://unix:/a.cdn.test:/",
            "ftp://a.cdn.test/",
            "https://",
        ] {
            assert_eq!(led_to(location.as_bytes()), None, "{location}");
        }
    }
}
