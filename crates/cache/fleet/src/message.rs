//! What instances publish. Both kinds are JSON, and ignore fields that they do not know.

use fleet_status::Instance;
use purge::{MAX_TEXT_LEN, Rule, Target};
use serde::{Deserialize, Serialize};
use settings::Fleet;

const VERSION: u64 = 1;
/// Room for a batch and one more rule, each of whose bytes may take three.
pub const MAX_LEN: usize = 512 << 10;
/// A message takes no further rule once it is about this long.
const BATCH_LEN: usize = 64 << 10;
const MAX_HEARTBEAT_LEN: usize = 4096;
/// In seconds. It is more than the largest fleet uses.
const LONGEST_INTERVAL: f64 = 60.0;

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum Refusal {
    #[error("it has {0} bytes, which is too long")]
    Oversized(usize),
    #[error("it is malformed")]
    Malformed,
    /// It may well be a purge, but not one that can be carried out.
    #[error("it has version {0}, and this program reads version {VERSION}")]
    Version(u64),
}

#[derive(Debug, Default, PartialEq, Eq)]
pub struct Purges {
    /// The id of the instance on which they hold already.
    pub from: String,
    pub zone: String,
    pub rules: Vec<Rule>,
}

#[derive(Deserialize)]
struct Versioned {
    version: u64,
}

#[derive(Serialize, Deserialize)]
struct Json {
    version: u64,
    #[serde(default)]
    from: String,
    zone: String,
    purges: Vec<JsonRule>,
}

#[derive(Serialize, Deserialize)]
struct JsonRule {
    kind: String,
    text: Option<String>,
    #[serde(default)]
    soft: bool,
}

impl Purges {
    /// As many of `rules` as make one message.
    pub fn batch<'a>(from: String, zone: &str, rules: impl Iterator<Item = &'a Rule>) -> Purges {
        let mut len = 0;
        let fits = |rule: &&Rule| {
            let before = len;
            len += 64 + 3 * rule.target.text().len();
            before < BATCH_LEN
        };
        Purges { from, zone: zone.into(), rules: rules.take_while(fits).cloned().collect() }
    }

    pub fn encode(&self) -> Vec<u8> {
        let rule = |Rule { target, soft }: &Rule| JsonRule {
            kind: target.kind().into(),
            text: Some(purge::escape(target.text())),
            soft: *soft,
        };
        let (from, zone) = (self.from.clone(), self.zone.clone());
        let json =
            Json { version: VERSION, from, zone, purges: self.rules.iter().map(rule).collect() };
        serde_json::to_vec(&json).expect("it is plain data")
    }

    /// An empty message only marks a place in the stream.
    pub fn decode(bytes: &[u8]) -> Result<Purges, Refusal> {
        match bytes.len() {
            0 => return Ok(Purges::default()),
            len if len > MAX_LEN => return Err(Refusal::Oversized(len)),
            _ => {}
        }
        let Versioned { version } = serde_json::from_slice(bytes).or(Err(Refusal::Malformed))?;
        if version > VERSION {
            return Err(Refusal::Version(version));
        }
        let Ok(Json { version: VERSION, from, zone, purges }) = serde_json::from_slice(bytes)
        else {
            return Err(Refusal::Malformed);
        };
        let rule = |JsonRule { kind, text, soft }| {
            // A prefix whose text was forgotten must not empty the zone.
            let text = text.or_else(|| (kind == "all").then(String::new))?;
            let text = purge::unescape(&text).filter(|text| text.len() <= MAX_TEXT_LEN)?;
            Some(Rule { target: Target::of_kind(&kind, text)?, soft })
        };
        let rules =
            purges.into_iter().map(rule).collect::<Option<_>>().ok_or(Refusal::Malformed)?;
        Ok(Purges { from, zone, rules })
    }
}

pub fn decode_heartbeat(bytes: &[u8]) -> Result<Instance, Refusal> {
    if bytes.len() > MAX_HEARTBEAT_LEN {
        return Err(Refusal::Oversized(bytes.len()));
    }
    let instance: Instance = serde_json::from_slice(bytes).or(Err(Refusal::Malformed))?;
    let is_word = |text: &String| {
        text.len() <= 32
            && text.bytes().all(|it| it.is_ascii_alphanumeric() || b".-+".contains(&it))
    };
    let is_sound = Fleet::is_name(&instance.name)
        && [&instance.id, &instance.version].into_iter().chain(&instance.stream).all(is_word)
        && (0.0..1e10).contains(&instance.lag)
        && (0.0..=LONGEST_INTERVAL).contains(&instance.interval)
        && instance.hit_ratio.is_none_or(|ratio| (0.0..=1.0).contains(&ratio));
    is_sound.then_some(Instance { silence: 0.0, ..instance }).ok_or(Refusal::Malformed)
}
