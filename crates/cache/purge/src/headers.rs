//! Tags in a response's headers, and the purges that content systems ask for in a request's.

use wire::Headers;

use crate::{Rule, Target};

const SPACED: &str = "Surrogate-Key";
const LISTED: &str = "Cache-Tag";
const MAGENTO: &str = "x-magento-tags-pattern";
const DRUPAL: &str = "cache-tags";
const XKEY: &str = "xkey-purge";
const XKEY_SOFT: &str = "xkey-softpurge";

/// Why a request's headers purge nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum BadPurge {
    #[error("its tag header is empty")]
    NoTag,
    #[error("X-Magento-Tags-Pattern is neither \".*\" nor alternatives like \"((^|,)TAG(,|$))\"")]
    Pattern,
}

/// The tags in `Surrogate-Key`, split on spaces, in `Cache-Tag`, split on commas, and in the
/// `further` headers of `proxy_cache_tags`, split on both.
pub fn tags<'a>(headers: &'a Headers, further: &'a [String]) -> impl Iterator<Item = &'a [u8]> {
    let spaced = headers.get_all(SPACED).flat_map(|value| value.split(u8::is_ascii_whitespace));
    let listed = headers.get_all(LISTED).flat_map(|value| value.split(|byte| *byte == b','));
    let others = further.iter().flat_map(|name| headers.get_all(name)).flat_map(words);
    spaced.chain(listed.map(<[u8]>::trim_ascii)).chain(others).filter(|tag| !tag.is_empty())
}

/// Just the fields that [`tags`] reads.
pub fn tag_fields(headers: &Headers, further: &[String]) -> Headers {
    let mut fields = Headers::new();
    for name in [SPACED, LISTED].into_iter().chain(further.iter().map(String::as_str)) {
        headers.get_all(name).for_each(|value| fields.push(name, value));
    }
    fields
}

/// The rules that a purge request asks for: those of its tag headers if it has any, else one for `url`.
pub fn requested(
    headers: &Headers,
    further: &[String],
    url: Target,
) -> Result<Vec<Rule>, BadPurge> {
    let soft = ["soft-purge", "fastly-soft-purge"]
        .iter()
        .any(|name| headers.get(name).is_some_and(|value| !matches!(value, b"" | b"0")));
    let known = [SPACED, LISTED, MAGENTO, DRUPAL, XKEY, XKEY_SOFT];
    if !known.into_iter().chain(further.iter().map(String::as_str)).any(|it| headers.contains(it)) {
        return Ok(vec![Rule { target: url, soft }]);
    }

    // Drupal's purgers join tags with spaces or, for Varnish's regular expressions, with bars.
    let barred =
        headers.get_all(DRUPAL).flat_map(|it| it.split(|byte| *byte == b'|')).flat_map(words);
    let named = tags(headers, further).chain(barred).chain(headers.get_all(XKEY).flat_map(words));
    let mut targets: Vec<_> = named.map(|tag| (Some(tag), soft)).collect();
    targets.extend(headers.get_all(XKEY_SOFT).flat_map(words).map(|tag| (Some(tag), true)));
    for pattern in headers.get_all(MAGENTO) {
        match pattern {
            b".*" => targets.push((None, soft)),
            _ => targets.extend(alternatives(pattern)?.into_iter().map(|tag| (Some(tag), soft))),
        }
    }
    targets.sort_unstable();
    targets.dedup();
    let rule = |(tag, soft): (Option<&[u8]>, bool)| Rule {
        target: tag.map_or(Target::All, |tag| Target::Tag(tag.to_vec())),
        soft,
    };
    if targets.is_empty() {
        Err(BadPurge::NoTag)
    } else {
        Ok(targets.into_iter().map(rule).collect())
    }
}

fn words(text: &[u8]) -> impl Iterator<Item = &[u8]> {
    text.split(|byte| *byte == b',' || byte.is_ascii_whitespace()).filter(|word| !word.is_empty())
}

/// The tags of `((^|,)A(,|$))|((^|,)B(,|$))`. Magento does not escape them, so a dot is a dot.
fn alternatives(mut pattern: &[u8]) -> Result<Vec<&[u8]>, BadPurge> {
    let mut found = Vec::new();
    loop {
        let rest = pattern.strip_prefix(b"((^|,)").ok_or(BadPurge::Pattern)?;
        let end = rest.iter().position(|byte| br"\^$*+?()[]{}|,".contains(byte));
        let (tag, rest) = rest.split_at(end.filter(|end| *end > 0).ok_or(BadPurge::Pattern)?);
        // A response's tags are split on spaces too.
        found.extend(words(tag));
        pattern = match rest.strip_prefix(b"(,|$))") {
            Some([]) => return Ok(found),
            Some([b'|', next @ ..]) => next,
            _ => return Err(BadPurge::Pattern),
        };
    }
}
