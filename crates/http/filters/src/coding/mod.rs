//! Content codings: which one a client gets, and making or undoing it.

mod compressor;
mod encoder;
pub mod gunzip;
mod gzip_clients;
mod ratio;

use settings::{Coding, Codings, Compression};
use wire::{Head, Headers, Version, accept_encoding};

use crate::etag;
pub use encoder::{Pace, encode};
pub use ratio::Ratio;

/// A request, under the settings of its location.
#[derive(Clone, Copy)]
pub struct Client<'a> {
    pub headers: &'a Headers,
    pub version: Version,
    pub settings: &'a Codings,
}

impl Client<'_> {
    /// Chooses how to compress the response, if at all, and gives its head the fields for that.
    #[inline]
    pub fn plan_compression(&self, head: &mut Head) -> Option<Compression> {
        let (is_negotiable, chosen) = self.choose(head);
        if is_negotiable {
            vary(&mut head.headers, self.settings);
        }
        let coding = chosen?;
        recode(head);
        head.headers.push("Content-Encoding", coding.token());
        self.settings.compression(coding)
    }

    /// Says whether the response is to be decompressed, and gives its head the fields for that.
    pub fn plan_gunzip(&self, head: &mut Head) -> bool {
        if self.could_gunzip(head) {
            vary(&mut head.headers, self.settings);
        }
        self.needs_gunzip(head).then(|| recode(head)).is_some()
    }

    pub fn needs_gunzip(&self, head: &Head) -> bool {
        self.could_gunzip(head) && self.weight(Coding::Gzip, &head.headers) == 0
    }

    /// Gives a response that is sent as it is, for want of its other parts, the `Vary` of the whole.
    pub fn describe_part(&self, head: &mut Head) {
        if self.choose(head).0 || self.could_gunzip(head) {
            vary(&mut head.headers, self.settings);
        }
    }

    /// Gives a 304 the `Vary` and `ETag` that this client would have got with `whole`.
    pub fn describe_not_modified(&self, whole: &Head, head: &mut Head) {
        let (is_negotiable, chosen) = self.choose(whole);
        if is_negotiable || self.could_gunzip(whole) {
            vary(&mut head.headers, self.settings);
        }
        if chosen.is_some() || self.needs_gunzip(whole) {
            etag::weaken(&mut head.headers);
        }
    }

    /// The weight of `coding` for a response with these fields, or zero if none at all is preferred.
    pub fn preference(&self, coding: Coding, response: &Headers) -> u16 {
        let is_preferred =
            |&weight: &u16| accept_encoding::weight(self.headers, "identity") <= Some(weight);
        Some(self.weight(coding, response)).filter(|&it| it > 0).filter(is_preferred).unwrap_or(0)
    }

    /// Whether any client could get the response compressed, and in which coding this one does.
    fn choose(&self, head: &Head) -> (bool, Option<Coding>) {
        if !matches!(head.status, 200 | 403 | 404) || is_encoded(&head.headers) {
            return (false, None);
        }
        let media_type = head.headers.get("Content-Type").unwrap_or_default();
        let (mut is_negotiable, mut chosen, mut best) = (false, None, 0);
        for coding in Coding::ALL {
            let compressor = self.settings.of(coding);
            if compressor.enabled
                && head.length.is_none_or(|length| length >= compressor.min_length)
                && compressor.types.contains(media_type)
            {
                is_negotiable = true;
                let weight = self.preference(coding, &head.headers);
                if weight > best {
                    (chosen, best) = (Some(coding), weight);
                }
            }
        }
        (is_negotiable, chosen)
    }

    /// As in nginx, `*` gets no coding, unless that is just what the client has ruled out.
    fn weight(&self, coding: Coding, response: &Headers) -> u16 {
        let (request, clients) = (self.headers, &self.settings.gzip_clients);
        let by_star = || {
            accept_encoding::weight(request, "*")
                .filter(|_| accept_encoding::refuses_identity(request))
        };
        let is_admitted = |_: &u16| {
            coding != Coding::Gzip || gzip_clients::admits(request, self.version, response, clients)
        };
        let weight = accept_encoding::weight(request, coding.token()).or_else(by_star);
        weight.filter(is_admitted).unwrap_or(0)
    }

    /// A range of a gzip stream cannot be decompressed.
    fn could_gunzip(&self, head: &Head) -> bool {
        let mut codings = head.headers.list("Content-Encoding");
        self.settings.gunzip
            && head.status != 206
            && codings.next().is_some_and(|coding| coding.eq_ignore_ascii_case(b"gzip"))
            && codings.next().is_none()
    }
}

/// `gzip_vary`, for a response that other clients may get in another coding.
pub fn vary(response: &mut Headers, settings: &Codings) {
    if settings.vary && !response.has_token("Vary", "Accept-Encoding") {
        response.push("Vary", "Accept-Encoding");
    }
}

pub(crate) fn is_encoded(response: &Headers) -> bool {
    response.get("Content-Encoding").is_some_and(|coding| !coding.is_empty())
}

/// Takes from a head what it says of the bytes as they were.
fn recode(head: &mut Head) {
    head.length = None;
    head.headers.remove("Content-Encoding");
    head.headers.remove("Accept-Ranges");
    etag::weaken(&mut head.headers);
}
