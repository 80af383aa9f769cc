//! All that goes before the body in a file that is about to be written.

use bytes::Bytes;
use cache_files::{Header, Prefix, Record};
use cache_index::{Key, Part, Publication};
use cache_rules::{Exchange, Lifetime, Millis, Reason, vary};
use purge::Verdict;
use settings::Gateway;

use crate::read::{Description, Family};
use crate::served::Original;
use crate::store::Permit;

#[derive(Clone)]
pub(crate) struct Draft {
    pub key: Vec<u8>,
    pub record: Record,
    pub body_start: u64,
    pub publication: Publication,
    raw_head: Bytes,
    lifetime: Lifetime,
    received: Millis,
    last_modified: i64,
    etag: Vec<u8>,
    vary: Vec<u8>,
    variant: Key,
}

impl Draft {
    /// A response for the file of `permit`, whose key has the variants of `family`. It fails if the
    /// response must not, or cannot, be stored.
    pub fn new(
        exchange: &Exchange,
        raw_head: Bytes,
        settings: &Gateway,
        permit: &Permit,
        family: Option<&Family>,
    ) -> Result<Self, Reason> {
        let lifetime = cache_rules::storable(exchange, settings)?;
        let vary = vary::names(exchange.response, settings)?.into_vec();
        let coding = (settings.cache.match_encoding && exchange.response.status != 206)
            .then(|| vary::accepted_coding(&exchange.response.headers, exchange.request));
        let (variant, selector) = match vary.as_slice() {
            [] => Default::default(),
            names => (
                cache_files::variant_hash(&permit.main, names, exchange.request),
                vary::selector_by_coding(names, exchange.request, coding.flatten()),
            ),
        };
        let (part, lineage) = match family {
            _ if vary.is_empty() => (Part::NewObject, 0),
            Some(family) if family.name_for(exchange.request) == variant => (
                if permit.name == family.main { Part::Main } else { Part::Variant },
                family.lineage,
            ),
            _ => (Part::NewObject, permit.next_lineage),
        };
        // nginx revalidates whatever has these fields.
        let validators = cache_rules::Validators::of(exchange.response);
        let age = cache_rules::initial_age(exchange.response).unwrap_or(0);
        let draft = Self {
            key: exchange.key.to_vec(),
            record: Record {
                body: None,
                purge_stamp: 0,
                lineage,
                born_ms: exchange.received - age * 1000,
                selector,
            },
            body_start: 0,
            publication: Publication { part, ..Publication::default() },
            raw_head,
            lifetime,
            received: exchange.received,
            last_modified: validators
                .and_then(|known| wire::date::parse(known.last_modified?))
                .unwrap_or(-1),
            etag: validators.and_then(|known| known.etag).unwrap_or_default().to_vec(),
            vary,
            // A shared variant is not named after its request's spelling.
            variant: if part == Part::Variant { permit.name } else { variant },
        };
        draft.laid_out()
    }

    /// A compressed form, called `name`, of the body `original` that `description` is of.
    pub fn of_form(
        name: Key,
        raw_head: Bytes,
        original: Original,
        description: &Description,
    ) -> Result<Self, Reason> {
        let draft = Self {
            key: description.key.to_vec(),
            record: Record {
                body: None,
                purge_stamp: 0,
                lineage: original.version,
                born_ms: description.born,
                selector: original.name,
            },
            body_start: 0,
            publication: Publication { part: Part::Variant, ..Publication::default() },
            raw_head,
            lifetime: description.lifetime,
            received: description.received,
            last_modified: -1,
            etag: Vec::new(),
            vary: cache_files::FORM_VARY.to_vec(),
            variant: name,
        };
        draft.laid_out()
    }

    fn laid_out(self) -> Result<Self, Reason> {
        let mut prefix = self.prefix();
        prefix.encode(&mut wire::Scratch::new()).map_err(|_| Reason::HeadTooLarge)?;
        Ok(Self { body_start: prefix.body_start as u64, ..self })
    }

    /// Starts the body on the second page, which is as far as nginx reads for a head.
    pub fn align_body(&mut self) {
        self.body_start = self.body_start.max(cache_files::FIRST_READ as u64);
    }

    /// Takes the verdict of the purges up to `stamp` into the file. False if it is not to be stored.
    pub fn accept(&mut self, verdict: Verdict, stamp: u64) -> bool {
        (self.record.purge_stamp, self.publication.judged) = (stamp, stamp);
        if let Verdict::Expired { valid_sec } = verdict {
            self.lifetime.expires = self.lifetime.expires.min(valid_sec * 1000);
        }
        verdict != Verdict::Purged
    }

    pub fn varies(&self) -> bool {
        !self.vary.is_empty()
    }

    pub fn seconds_to_live(&self) -> i64 {
        self.time_to_live().div_euclid(1000)
    }

    pub fn time_to_live(&self) -> Millis {
        self.lifetime.expires - self.received
    }

    pub fn prefix(&self) -> Prefix<'_> {
        let header = Header {
            valid_sec: self.lifetime.expires.div_euclid(1000),
            valid_msec: self.lifetime.expires.rem_euclid(1000) as u16,
            updating_sec: self.lifetime.while_updating,
            error_sec: self.lifetime.if_error,
            last_modified: self.last_modified,
            date: self.received / 1000,
            etag: &self.etag,
            vary: &self.vary,
            variant: self.variant,
        };
        Prefix {
            header,
            key: &self.key,
            head: &self.raw_head,
            record: Some(self.record),
            body_start: self.body_start as usize,
        }
    }

    /// The start of the file, with the body's length and checksum if they are known.
    pub fn encode(&self, body: Option<cache_files::Body>) -> std::io::Result<Vec<u8>> {
        let mut bytes = Vec::new();
        let prefix = Prefix { record: Some(Record { body, ..self.record }), ..self.prefix() };
        prefix.encode_in_place(&mut bytes).map_err(std::io::Error::other)?;
        Ok(bytes)
    }
}
