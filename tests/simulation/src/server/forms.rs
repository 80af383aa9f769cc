//! What the filters do for a client that wants a stored body compressed.

use std::io;

use cache_engine::{Cache, Form, FormRequest, Original};
use settings::{Coding, Compression, Gateway};
use wire::{Body, Chunk, Source};

use crate::model::{Label, Making, World, one_in, recode, sleep};

/// That of `gzip on`.
const HOW: Compression = Compression { coding: Coding::Gzip, level: 1, window: 0 };

pub struct Wish {
    pub request: usize,
    pub key: String,
    pub label: Label,
    pub original: Original,
    pub recipe: u8,
}

impl Wish {
    pub async fn fulfil(
        self,
        world: &'static World,
        cache: &'static Cache,
        settings: Option<&'static Gateway>,
    ) -> Option<Form> {
        let Self { request, key, label, original, recipe } = self;
        let values = vec![b'v'; recipe.into()];
        let wanted = FormRequest { key: key.as_bytes(), original, how: HOW, recipe: &values };
        let make = |body: Body| {
            world.trace(format_args!("request {request} of /{} makes form {recipe}", label.object));
            let making = Making { request, label, recipe, at: world.now() };
            world.history.borrow_mut().makings.push(making);
            // The longest outlasts the cache's patience, so that the form is streamed.
            let pause = if one_in(10) { 1100 } else { fastrand::u64(..40) };
            Body::from_source(Compressor { body: body.in_memory(), recipe, pause })
        };
        match cache.hot_form(&wanted) {
            Some(form) => Some(form),
            None => cache.form(&wanted, settings, make).await,
        }
    }
}

struct Compressor {
    body: Body,
    recipe: u8,
    /// Before its first output.
    pause: u64,
}

impl Source for Compressor {
    async fn next(&mut self) -> io::Result<Option<Chunk>> {
        sleep(std::mem::take(&mut self.pause)).await;
        let Some(Chunk::Data(data)) = self.body.next().await? else { return Ok(None) };
        Ok(Some(Chunk::Data(recode(&data, self.recipe).into())))
    }
}
