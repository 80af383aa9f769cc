//! Asking the model's origin for the rest of a body.

use std::rc::Rc;

use cache_rules::Rest;
use futures_util::future::LocalBoxFuture;
use wire::{Body, Head, Headers};

use crate::model::{Answer, Ask, World};

pub(super) struct Resumer {
    pub world: &'static World,
    pub ask: Ask,
    pub fetch: usize,
    /// What the fetch counted as before it broke off.
    pub answer: Answer,
}

impl cache_engine::Resumer for Resumer {
    fn fetch<'a>(&'a mut self, rest: &'a Rest) -> LocalBoxFuture<'a, Option<(Rc<Head>, Body)>> {
        Box::pin(async move {
            let mut fields = Headers::new();
            rest.ask(&mut fields);
            let (head, body) = self.world.fetch_rest(self.fetch, &self.ask, &fields).await?;
            Some((head.into(), body))
        })
    }

    fn report(&self, _: &Rest, outcome: Result<(), &str>) {
        let (fetch, object) = (self.fetch, self.ask.object);
        self.world.trace(format_args!("  fetch {fetch} of /{object} resumes: {outcome:?}"));
        if outcome.is_ok() {
            self.world.history.borrow_mut().fetches[fetch].answer = self.answer;
        }
    }
}
