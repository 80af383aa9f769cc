//! All work on the bytes of a body: transforms, then compression, or else a stored form of both.

use std::mem;

use cache_engine::{Cache, Form, FormRequest, Original};
use cache_rules::Reason;
use filters::Recipe;
use filters::coding::{Pace, Ratio, encode};
use request::Request;
use settings::{Compression, Gateway, Handler, Location};
use wire::{Body, Method, Response};

use super::interface::Filter;
use super::transforms::{TRANSFORMS, client};

pub struct Content;

impl Filter for Content {
    fn is_used_in(&self, location: &Location) -> bool {
        location.codings.compresses() || TRANSFORMS.iter().any(|it| it.is_used_in(location))
    }

    fn apply(&self, request: &mut Request, response: &mut Response) -> Result<(), u16> {
        if !request.options.is_whole() {
            client(request).describe_part(&mut response.head);
            return Ok(());
        }
        let (location, Response { head, body }) = (request.location(), response);
        let mut recipe = Recipe::default();
        for transform in TRANSFORMS.iter().filter(|it| it.is_used_in(location)) {
            recipe.add_step(transform.name(), |recipe| transform.plan(request, head, recipe));
        }
        let Some(how) = client(request).plan_compression(head) else {
            *body = transformed(mem::take(body), &recipe, location);
            return Ok(());
        };
        // Its tag is weak, so no client could tell that two ranges are of the same bytes.
        request.options.ranges = false;
        // An earlier filter that has changed the body has made a stream of it.
        let original = request.options.original.take();
        let original = original.filter(|(_, it)| body.known_len() == Some(it.length));
        if let Some((cache, original)) = original
            && let (key, recipe) = (&request.record.cache.key, recipe.as_bytes())
            && let Some(Form { body: form, length: Some(length) }) =
                cache.hot_form(&FormRequest { key, original, how, recipe })
        {
            (*body, head.length) = (form, Some(length));
            request.record.compression = Some((how.coding, Ratio::Known(original.length, length)));
            return Ok(());
        }
        let order = Order { how, recipe, location, ratio: Ratio::awaited() };
        request.record.compression = Some((how.coding, order.ratio.clone()));
        match original {
            Some((cache, original)) => {
                let (key, settings) = (request.record.cache.key.to_vec(), making_settings(request));
                let awaited = order.fulfil(cache, key, original, settings, mem::take(body));
                request.options.awaited = Some(Box::pin(awaited));
            }
            None => *body = order.make(mem::take(body), Pace::Live),
        }
        Ok(())
    }
}

fn transformed(body: Body, recipe: &Recipe, location: &'static Location) -> Body {
    recipe.steps().fold(body, |body, (name, noted)| {
        let transform = TRANSFORMS.iter().find(|it| it.name().as_bytes() == name);
        transform.expect("it has planned the step").wrap(body, noted, location)
    })
}

/// A form that is there is used for a HEAD, and for a stale copy that stands in for a failed origin.
/// None is made for them: the one sends no body, and the other lasts only until the origin is back.
fn making_settings(request: &Request) -> Option<&'static Gateway> {
    let is_stand_in = request.record.cache.reason == Some(Reason::OriginError);
    match &request.location().handler {
        Handler::Pass(pass) if request.head().method != Method::Head && !is_stand_in => {
            Some(request.location().gateway(pass.protocol))
        }
        _ => None,
    }
}

/// What a request needs made of a body.
struct Order {
    how: Compression,
    recipe: Recipe,
    location: &'static Location,
    ratio: Ratio,
}

impl Order {
    fn make(&self, body: Body, pace: Pace) -> Body {
        encode(transformed(body, &self.recipe, self.location), self.how, pace, self.ratio.clone())
    }

    /// The stored form, or if there can be none, `body` compressed for this client alone.
    async fn fulfil(
        self,
        cache: &'static Cache,
        key: Vec<u8>,
        original: Original,
        settings: Option<&'static Gateway>,
        body: Body,
    ) -> (Body, Option<u64>) {
        let make = |body| self.make(body, Pace::Whole);
        let wanted =
            FormRequest { key: &key, original, how: self.how, recipe: self.recipe.as_bytes() };
        match cache.form(&wanted, settings, make).await {
            Some(Form { body, length }) => {
                length.inspect(|&length| self.ratio.settle(original.length, length));
                (body, length)
            }
            None => (make(body), None),
        }
    }
}
