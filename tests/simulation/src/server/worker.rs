//! A worker's caching handler, with the model's origin behind it and no HTTP before it.

use std::rc::Rc;

use cache_engine::{
    Cache, CacheRequest, Caches, Context, Failure, FetchOptions, Form, Origin, Reply, Sequence,
    Served, Slice, Source, Subrequests, Subresponse,
};
use cache_rules::{Reason, Status, Trouble, inherit_vary, is_for_everyone, redirect_objection};
use futures_util::future::LocalBoxFuture;
use settings::{Gateway, Handler, Http, Location, Protocol};
use tokio::task::{JoinHandle, spawn_local};
use tokio::time::Instant;
use wire::{Body, Head, Headers};

use super::forms::Wish;
use super::resumer::Resumer;
use crate::model::{Ask, Label, Order, SLICE, Stamp, User, World, coding_of};

#[derive(Clone, Copy)]
pub struct Worker {
    world: &'static World,
    settings: &'static Gateway,
    pub caches: &'static Caches,
}

pub struct Response {
    pub head: Head,
    pub body: Body,
    /// Where in the object the body begins.
    pub offset: u64,
    pub status: Status,
    pub reason: Option<Reason>,
    pub source: Source,
    /// Asks for the compressed form, if the client wants one and the body is a stored one.
    pub form: Option<LocalBoxFuture<'static, Option<Form>>>,
}

/// A request in a location.
#[derive(Clone)]
struct Routed {
    worker: Worker,
    number: usize,
    ask: Ask,
    headers: Rc<Headers>,
    slice: Option<u64>,
    /// It is in the location that follows the origin's redirect.
    follows: bool,
    last_fetch: Option<Stamp>,
    leaves: Option<Instant>,
}

impl Worker {
    pub(super) fn new(world: &'static World, http: &'static Http, caches: &'static Caches) -> Self {
        let passes = |it: &&Location| matches!(it.handler, Handler::Pass(_));
        let location = http.locations.iter().find(passes).expect("a location");
        Self { world, settings: location.gateway(Protocol::Http), caches }
    }

    pub fn cache(&self) -> &'static Cache {
        &self.caches.list()[0]
    }

    pub fn key(object: usize, slice: Option<u64>) -> String {
        let range = slice.map(|start| format!("bytes={start}-{}", start + SLICE - 1));
        format!("/{object}/{}", range.unwrap_or_default())
    }

    /// Answers request `number`, whose client `leaves` at some time or stays.
    pub async fn handle(self, number: usize, ask: Ask, leaves: Option<Instant>) -> Response {
        let mut headers = Headers::new();
        headers.push_number("X-Language", ask.language);
        if let Some(coding) = coding_of(ask.language) {
            let others = ["", ", deflate", ";q=0.5, zstd;q=0", ", identity"];
            headers.push("Accept-Encoding", format!("{coding}{}", others[fastrand::usize(..4)]));
        }
        match ask.user {
            User::Anonymous if self.world.scenario.checks_passwords => {
                headers.push_number("Authorization", number as u64);
            }
            User::Anonymous => {}
            User::Cookie(user) => headers.push_number("Cookie", user),
            User::Credential(user) => headers.push_number("Authorization", user),
        }
        if let Some(range) = &ask.range {
            headers.push("Range", format!("bytes={}-{}", range.start, range.end - 1));
        }
        let size = if self.world.scenario.is_sliced { SLICE } else { 0 };
        let first = Slice::first(&headers, size).map(Rc::new);
        let headers = Rc::new(headers);
        let mut routed = Routed {
            worker: self,
            number,
            ask,
            headers,
            slice: None,
            follows: false,
            last_fetch: None,
            leaves,
        };
        let response =
            routed.respond(first.clone().map(Context::of_slice).unwrap_or_default()).await;
        match first {
            Some(first) if response.head.status == 206 => routed.assemble(&first, response),
            _ => response,
        }
    }
}

impl Routed {
    async fn respond(&mut self, mut context: Context) -> Response {
        let (scenario, slice) = (&self.worker.world.scenario, context.slice.clone());
        self.slice = slice.as_ref().map(|slice| slice.start);
        let key = Worker::key(self.ask.object, self.slice);
        let request = CacheRequest {
            key: key.as_bytes(),
            settings: self.worker.settings,
            head_only: self.ask.is_head,
            bypass: self.ask.is_forced || (scenario.cookie_bypasses && self.has_cookie()),
            slice: slice.as_deref(),
        };
        loop {
            let cache = self.worker.cache();
            let hot =
                context.handover.is_none().then(|| cache.hot(&request, &self.headers)).flatten();
            let Served { content, source, status, reason, original, .. } = match hot {
                Some(served) => served,
                None => cache.serve(request, &mut context, self).await,
            };
            let (head, body) = content.unwrap_or_else(|code| (Head::new(code).into(), Body::Empty));
            if head.status == 307 && !std::mem::replace(&mut self.follows, true) {
                continue;
            }
            if let Some(handover) = context.handover {
                handover.conclude(Some(head.status)).await;
            }
            let whole = Label::of(&head.headers).filter(|_| head.status == 200);
            let form = whole.zip(original).zip(self.ask.form).map(|((label, original), recipe)| {
                let (Worker { world, settings, .. }, request) = (self.worker, self.number);
                let settings = (!self.ask.is_head).then_some(settings);
                let wish = Wish { request, key: key.clone(), label, original, recipe };
                Box::pin(wish.fulfil(world, cache, settings)) as LocalBoxFuture<_>
            });
            let head = Head::clone(&head);
            return Response { head, body, offset: 0, status, reason, source, form };
        }
    }

    fn assemble(&self, slice: &Slice, first: Response) -> Response {
        let headers = first.head.headers.clone();
        let part = Subresponse {
            head: first.head,
            body: first.body,
            origin_head: None,
            status: Some(first.status),
        };
        let mut sequence =
            Sequence::new(slice, part, self.subrequests(), 2, true).expect("a first slice");
        let total = sequence.total();
        let wanted =
            self.ask.range.as_ref().map_or(0..total, |range| range.start..range.end.min(total));
        let offset = sequence.restrict(wanted);
        let head = Head { length: Some(total), headers, ..Head::new(206) };
        Response { head, body: Body::from_source(sequence), offset, ..first }
    }

    fn has_cookie(&self) -> bool {
        matches!(self.ask.user, User::Cookie(_))
    }

    fn is_named(&self) -> bool {
        self.worker.world.scenario.checks_passwords && matches!(self.ask.user, User::Credential(_))
    }

    async fn exchange(
        &self,
        options: FetchOptions<'_>,
        is_for_storage: bool,
    ) -> Result<(Head, Body), Failure> {
        let order = Order {
            request: self.number,
            ask: &self.ask,
            is_head: self.ask.is_head && !options.as_get,
            slice: self.slice.filter(|_| !options.unsliced),
            etag: options.validators.and_then(|known| known.etag),
            is_for_storage,
        };
        let trouble = |status| if status == 504 { Trouble::Timeout } else { Trouble::Error };
        let fetched = self.worker.world.fetch(order).await;
        fetched.map_err(|status| Failure { status, trouble: Some(trouble(status)) })
    }

    async fn ask_origin(&mut self, options: FetchOptions<'_>) -> Result<Reply, Failure> {
        let Worker { world, settings, .. } = self.worker;
        let ((mut head, mut body), mut redirect) =
            (self.exchange(options, self.follows).await?, None);
        if head.status == 307 && world.scenario.follows_redirects {
            let first = head;
            (head, body) = self.exchange(options, true).await?;
            inherit_vary(&mut head.headers, &first.headers);
            redirect = Some(first);
        }
        self.last_fetch = Stamp::of(&head.headers);
        let mut raw_head = Vec::new();
        wire::http1::response::push_stored(&mut raw_head, &head);
        let veto = if self.is_named() {
            let is_shared = redirect.iter().chain([&head]).all(|it| is_for_everyone(it, settings));
            (!is_shared).then_some(Reason::Authorization)
        } else {
            self.expects_veto().then_some(Reason::NoCacheRule)
        };
        let key = Worker::key(self.ask.object, self.slice);
        let veto = veto
            .or_else(|| redirect_objection(&redirect?, &self.headers, key.as_bytes(), settings));
        Ok(Reply {
            is_intercepted: head.status == 307,
            head: head.into(),
            raw_head: raw_head.into(),
            body,
            veto,
        })
    }
}

impl Origin for Routed {
    fn request(&self) -> &Headers {
        &self.headers
    }

    fn expects_veto(&self) -> bool {
        self.is_named() || (self.worker.world.scenario.cookie_forbids_storing && self.has_cookie())
    }

    fn is_down(&self) -> bool {
        self.worker.world.is_down()
    }

    fn fetch<'a>(
        &'a mut self,
        options: FetchOptions<'a>,
    ) -> LocalBoxFuture<'a, Result<Reply, Failure>> {
        Box::pin(self.ask_origin(options))
    }

    fn client_gone(&self) -> LocalBoxFuture<'_, ()> {
        match self.leaves {
            Some(moment) => Box::pin(tokio::time::sleep_until(moment)),
            None => Box::pin(std::future::pending()),
        }
    }

    fn subrequests(&self) -> Rc<dyn Subrequests> {
        Rc::new(Self { leaves: None, ..self.clone() })
    }

    fn resumer(&self) -> Option<Box<dyn cache_engine::Resumer>> {
        let (world, Stamp(fetch)) = (self.worker.world, self.last_fetch?);
        let answer = world.history.borrow().fetches[fetch].answer;
        Some(Box::new(Resumer { world, ask: self.ask.clone(), fetch, answer }))
    }
}

impl Subrequests for Routed {
    fn run(&self, context: Context) -> JoinHandle<Result<Subresponse, u16>> {
        let mut routed = self.clone();
        spawn_local(async move {
            let Response { head, body, status, .. } = routed.respond(context).await;
            Ok(Subresponse {
                origin_head: Some(head.clone().into()),
                head,
                body,
                status: Some(status),
            })
        })
    }

    fn request(&self) -> &Headers {
        &self.headers
    }

    fn describe(&self) -> String {
        String::new()
    }
}
