//! `sub_filter`, and in [`subs`] the module that takes expressions.

mod lines;
mod replacer;
mod rewriting;
pub mod subs;

use settings::{SubFilter, Template};
use wire::{Body, Head};

use crate::recipe::{Ingredients, Recipe};
use crate::{coding, etag};
use replacer::{Replacer, Rule};

/// A compressed body is left alone, since a chance match would ruin it. So is a range, which would
/// no longer be the bytes that its `Content-Range` names.
#[inline]
pub fn applies_to(head: &Head, settings: &SubFilter) -> bool {
    !settings.rules.is_empty()
        && head.length != Some(0)
        && head.status != 206
        && !coding::is_encoded(&head.headers)
        && settings.types.contains(head.headers.get("Content-Type").unwrap_or_default())
}

/// Gives `head` the fields of a body with text replaced, and says whether there is any to look for.
pub fn plan(
    head: &mut Head,
    settings: &SubFilter,
    recipe: &mut Recipe,
    mut render: impl FnMut(&Template, &mut Vec<u8>),
) -> bool {
    if !applies_to(head, settings) {
        return false;
    }
    recipe.push(&[settings.once.into()]);
    let mut searched = 0;
    for rule in &settings.rules {
        searched += recipe.push_with(|out| render(&rule.search, out));
        recipe.push_with(|out| render(&rule.replacement, out));
    }
    if searched == 0 {
        return false;
    }
    head.length = None;
    if settings.last_modified {
        etag::weaken(&mut head.headers);
    } else {
        head.headers.remove("Last-Modified");
        head.headers.remove("ETag");
    }
    true
}

/// Replaces text as [`plan`] has noted.
pub fn wrap(body: Body, mut noted: Ingredients) -> Body {
    let once = noted.next() == Some(&[1]);
    let rules = std::iter::from_fn(|| noted.next().zip(noted.next()))
        .filter_map(|(search, replacement)| Rule::new(search.into(), replacement.into()));
    rewriting::wrap(body, Replacer::new(rules.collect(), once, true))
}
