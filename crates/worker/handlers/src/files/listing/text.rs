//! What the layouts share: names that stay text, and dates.

/// For HTML and XML, in an element or in an attribute with double quotes.
pub fn push_as_markup(out: &mut Vec<u8>, text: &[u8]) {
    for &byte in text {
        match byte {
            b'<' => out.extend(b"&lt;"),
            b'>' => out.extend(b"&gt;"),
            b'&' => out.extend(b"&amp;"),
            b'"' => out.extend(b"&quot;"),
            _ => out.push(byte),
        }
    }
}

/// A time in UTC, as `Sun, 06 Nov 1994 08:49:37 GMT`, whose fields have fixed places.
pub struct Date(pub String);

impl Date {
    pub fn at(seconds: i64) -> Self {
        let mut text = Vec::new();
        wire::date::push(&mut text, seconds);
        Self(String::from_utf8_lossy(&text).into())
    }

    /// `06-Nov-1994 08:49`.
    pub fn to_the_minute(&self) -> String {
        self.0[5..22].replacen(' ', "-", 2)
    }

    /// `1994-11-06T08:49:37Z`.
    pub fn iso_8601(&self) -> String {
        let Self(text) = self;
        let month = "JanFebMarAprMayJunJulAugSepOctNovDec".find(&text[8..11]).unwrap_or(0) / 3 + 1;
        format!("{}-{month:02}-{}T{}Z", &text[12..16], &text[5..7], &text[17..25])
    }
}
