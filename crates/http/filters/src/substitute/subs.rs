//! `subs_filter`. Each rule wraps the body that the one before it makes.

use settings::{Search, SubsFilter, SubsRule, Template};
use wire::{Body, Head};

use super::lines::{LineReplacer, Replacement};
use super::replacer::{Replacer, Rule};
use super::rewriting;
use crate::recipe::{Ingredients, Recipe};
use crate::{coding, etag};

#[inline]
pub fn applies_to(head: &Head, settings: &SubsFilter) -> bool {
    !settings.rules.is_empty()
        && head.length != Some(0)
        && head.status != 206
        && !coding::is_encoded(&head.headers)
        && head.headers.get("Content-Type").is_some_and(|it| settings.types.contains(it))
}

/// Gives `head` the fields of a body with text replaced, and says whether it is to be searched.
pub fn plan(
    head: &mut Head,
    settings: &SubsFilter,
    recipe: &mut Recipe,
    mut render: impl FnMut(&Template, &mut Vec<u8>),
) -> bool {
    if !applies_to(head, settings) {
        return false;
    }
    for SubsRule { search, caseless, once, texts, groups } in &settings.rules {
        recipe.push_with(|out| {
            out.extend([matches!(search, Search::Text(_)), *caseless, *once].map(u8::from));
            out.extend(groups.iter().flat_map(|&group| (group as u64).to_le_bytes()));
        });
        recipe.push_with(|out| match search {
            Search::Text(text) => render(text, out),
            Search::Pattern(pattern) => out.extend_from_slice(pattern.source()),
        });
        for text in texts {
            recipe.push_with(|out| render(text, out));
        }
    }
    head.length = None;
    head.headers.remove("Last-Modified");
    etag::weaken(&mut head.headers);
    true
}

/// Replaces text as [`plan`] has noted for the same `settings`.
pub fn wrap(body: Body, mut noted: Ingredients, settings: &SubsFilter) -> Body {
    settings.rules.iter().fold(body, |body, rule| {
        let search = noted.nth(1).unwrap_or_default();
        let texts: Vec<_> = noted.by_ref().take(rule.texts.len()).map(Vec::from).collect();
        if let Search::Pattern(pattern) = &rule.search {
            let replacement = Replacement { texts, groups: rule.groups.clone() };
            return rewriting::wrap(
                body,
                LineReplacer::new(pattern.scanner(), replacement, rule.once),
            );
        }
        // Text needs no lines, so their length does not matter. What spans two matches nothing.
        let spans_lines = search.iter().rev().skip(1).any(|&byte| byte == b'\n');
        match Rule::new(search.into(), texts.concat()).filter(|_| !spans_lines) {
            Some(text) => {
                rewriting::wrap(body, Replacer::new(vec![text], rule.once, rule.caseless))
            }
            None => body,
        }
    })
}
