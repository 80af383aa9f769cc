//! The filters that rewrite the body before it is compressed.

use filters::coding::{Client, gunzip};
use filters::{Ingredients, Recipe, substitute};
use request::Request;
use settings::Location;
use variables::Variables;
use wire::{Body, Head};

/// In the order in which they run.
pub const TRANSFORMS: &[&dyn Transform] = &[&Gunzip, &SubsFilter, &SubFilter];

/// It works in two steps, and the second is left out if the cache has its output already.
pub trait Transform {
    /// Part of every recipe that has it.
    fn name(&self) -> &'static str;

    fn is_used_in(&self, location: &Location) -> bool;

    /// Says whether it applies, and if so changes the head. Every setting and value that the output
    /// depends on must go into `recipe`, or other requests would be given this one's bytes.
    fn plan(&self, request: &Request, head: &mut Head, recipe: &mut Recipe) -> bool;

    /// Of `location` it may use only what `noted` stands for.
    fn wrap(&self, body: Body, noted: Ingredients, location: &'static Location) -> Body;
}

#[inline]
pub fn client(request: &Request) -> Client<'_> {
    let (asked, settings) = (request.head(), &request.location().codings);
    Client { headers: &asked.headers, version: asked.version, settings }
}

struct Gunzip;

impl Transform for Gunzip {
    fn name(&self) -> &'static str {
        "gunzip"
    }

    fn is_used_in(&self, location: &Location) -> bool {
        location.codings.gunzip
    }

    fn plan(&self, request: &Request, head: &mut Head, _: &mut Recipe) -> bool {
        client(request).plan_gunzip(head)
    }

    fn wrap(&self, body: Body, _: Ingredients, _: &'static Location) -> Body {
        gunzip::wrap(body)
    }
}

struct SubsFilter;

impl Transform for SubsFilter {
    fn name(&self) -> &'static str {
        "subs_filter"
    }

    fn is_used_in(&self, location: &Location) -> bool {
        !location.subs_filter.rules.is_empty()
    }

    fn plan(&self, request: &Request, head: &mut Head, recipe: &mut Recipe) -> bool {
        let settings = &request.location().subs_filter;
        !request.any_true(&settings.bypass)
            && substitute::subs::plan(head, settings, recipe, |text, out| request.render(text, out))
    }

    fn wrap(&self, body: Body, noted: Ingredients, location: &'static Location) -> Body {
        substitute::subs::wrap(body, noted, &location.subs_filter)
    }
}

struct SubFilter;

impl Transform for SubFilter {
    fn name(&self) -> &'static str {
        "sub_filter"
    }

    fn is_used_in(&self, location: &Location) -> bool {
        !location.sub_filter.rules.is_empty()
    }

    fn plan(&self, request: &Request, head: &mut Head, recipe: &mut Recipe) -> bool {
        let settings = &request.location().sub_filter;
        substitute::plan(head, settings, recipe, |text, out| request.render(text, out))
    }

    fn wrap(&self, body: Body, noted: Ingredients, _: &'static Location) -> Body {
        substitute::wrap(body, noted)
    }
}
